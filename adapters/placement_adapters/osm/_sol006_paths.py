"""SOL006 forwarding paths: positions list CP profiles, and those list elements.

In the standard, the positions are the steps and their profiles share the load. In OSM, the profiles are the
steps and their elements share the load. OSM's elements are told by keys that the standard does not have.
"""

from collections import defaultdict
from collections.abc import Mapping

from placement_adapters.osm._layout import Layout, Stop
from placement_adapters.outline.values import Value
from placement_service.model.errors import quoted

_MEMBER = "constituent-base-element-id"
_OSM_PORTS = ("ingress-constituent-cpd-id", "egress-constituent-cpd-id")


def read_paths(nsd: Value, layout: Layout) -> None:
    owners: dict[str | None, set[str]] = defaultdict(set)
    for member, port in layout.ports:
        owners[port].add(member)
    for graph in nsd["vnffgd"].elements():
        graph.check_spelling("nfpd")
        if not graph["nfpd"].elements():
            layout.outline.warn(f"{graph['id'].text()} has no `nfpd`: it gives the VNFs no order.")
        for path in graph["nfpd"].elements():
            positions = _parts(path, "position-desc-id", "position-desc")
            positions[0].check_spelling("match-attributes")
            matches = positions[0]["match-attributes"].elements()
            for match in matches:
                match.check_spelling(_MEMBER)
            sources = [_stop(match, layout, owners) for match in matches if match[_MEMBER]]
            steps = [step for position in positions for step in _steps(position)]
            stops = [[_stop(element, layout, owners) for element in step] for step in steps]
            layout.add_path(path["id"].text(), sources, stops)


def _steps(position: Value) -> list[list[Value]]:
    profiles = [
        _parts(profile, "constituent-profile-elements", "constituent-profile-element")
        for profile in _parts(position, "cp-profile-id", "cp-profile")
    ]
    elements = [element for profile in profiles for element in profile]
    return profiles if any(one[key] for one in elements for key in ("order", *_OSM_PORTS)) else [elements]


def _parts(whole: Value, key: str, newer_key: str) -> list[Value]:
    if not (parts := (whole[key] or whole[newer_key]).elements()):
        raise whole[key].error("is missing or empty, so the path names no VNF here. Add one.")
    return parts


def _stop(element: Value, layout: Layout, owners: Mapping[str | None, set[str]]) -> Stop:
    port = (element["constituent-cpd-id"] or element["cpd-id"]).text_if_known()
    ingress, egress = (element[key].text_if_known() or port for key in _OSM_PORTS)
    if element[_MEMBER]:
        return Stop(layout.member(element[_MEMBER]), ingress, egress)
    # The first edition has no key for the VNF.
    if (name := element["id"].text()) in layout.outline.functions:
        return Stop(name, ingress, egress)
    if not port or len(owners.get(port, ())) != 1:
        raise element.error(f"does not say which VNF {quoted(name)} belongs to. Add `{_MEMBER}`.")
    return Stop(next(iter(owners[port])), ingress, egress)
