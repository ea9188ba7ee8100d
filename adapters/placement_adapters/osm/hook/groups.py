"""What an NSD's affinity means for the choice of VIMs. A VIM is a point of presence, with nodes and zones."""

from collections import defaultdict

from placement_adapters.osm._documents import by_id, listed
from placement_adapters.osm._sol006 import GROUPS, is_affinity
from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value


def keep_groups_among_vims(nsd: Value, outline: Outline) -> None:
    """Affinity of any scope needs one VIM. Anti-affinity needs several only if its scope is nfvi-pop."""
    groups, outline.groups = outline.groups, []
    far_apart = _apart_by_point_of_presence(nsd)
    for group in groups:
        if group.together or (len(group.members) > 1 and set(group.members) in far_apart):
            outline.groups.append(group._replace(scope="host"))
        else:
            outline.warn(f"Keeping the instances of {listed(group.members)} apart is left to the VIM.")


def _apart_by_point_of_presence(nsd: Value) -> list[set[str]]:
    """An outline has one scope for a node and a point of presence, so only the NSD tells them apart."""
    members: dict[str, set[str]] = defaultdict(set)
    for flavour in nsd["df"].elements()[:1]:
        groups = by_id(flavour[GROUPS])
        for name, profile in (by_id(flavour["vnf-profile"]) | by_id(flavour["pnf-profile"])).items():
            for entry in (*profile[GROUPS].elements(), *profile[f"{GROUPS}-id"].elements()):
                group = groups[id := entry.text_if_known() or entry["id"].text()]
                scope = (group["affinity-scope"] or group["scope"]).text_if_known() or ""
                if scope.lower().replace("_", "-") == "nfvi-pop" and not is_affinity(group):
                    members[id].add(name)
    return list(members.values())
