"""Maps an NSD's affinity groups to VIMs. A VIM is a point of presence, with nodes and zones inside."""

from collections import defaultdict

from placement_adapters.osm._documents import by_id
from placement_adapters.osm._sol006 import GROUPS, is_affinity
from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value, listed


def keep_groups_among_vims(nsd: Value, outline: Outline) -> None:
    """Keep the groups that bear on the choice of VIMs, and warn of the others.

    Affinity of any scope needs one VIM. Anti-affinity needs several only if its scope is nfvi-pop.
    """
    groups, outline.groups = outline.groups, []
    far_apart = _apart_by_point_of_presence(nsd)
    for group in groups:
        if group.together or (len(group.members) > 1 and set(group.members) in far_apart):
            outline.groups.append(group._replace(scope="host"))
        else:
            outline.warn(f"Keeping the instances of {listed(group.members)} apart is left to the VIM.")


def _apart_by_point_of_presence(nsd: Value) -> list[set[str]]:
    """Return the members of each nfvi-pop anti-affinity group. An outline lacks that scope."""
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
