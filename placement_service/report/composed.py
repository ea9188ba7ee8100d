"""The picture of a placement's instances and virtual links."""

from placement_service.model.placement import VirtualLink
from placement_service.model.result import Result
from placement_service.model.service import Service, Vnf
from placement_service.report.drawing import Box, Drawing, Line
from placement_service.report.formatting import number
from placement_service.report.layered_layout import lay_out_in_layers


def draw_composed(service: Service, result: Result) -> Drawing:
    """Draw the instances and virtual links of a placement. Raises TooLarge if there are too many."""
    index = {instance.id: at for at, instance in enumerate(result.instances)}
    boxes = [
        Box([one.id, f"on {one.host}"], f"{one.id}: {one.vnf} on {one.host}", role(service.vnfs[one.vnf]))
        for one in result.instances
    ]
    lines = [
        Line(
            index[link.source],
            index[link.target],
            tooltip=f"{link_name(link)}: {number(link.bandwidth)} Mbit/s along {', '.join(link.path)}",
            label=number(link.bandwidth),
            style="fixed" if link.egress is None else "",
            is_directed=link.egress is not None,
            route=at,
        )
        for at, link in enumerate(result.links)
    ]
    return lay_out_in_layers(boxes, lines)


def role(vnf: Vnf) -> str:
    """Return the CSS class of a VNF's boxes: initial, terminal or function."""
    if bool(vnf.ingress) == bool(vnf.egress):
        return "function"
    return "terminal" if vnf.ingress else "initial"


def link_name(link: VirtualLink) -> str:
    """Name a virtual link by its two ends, with their ports if it has any."""
    if link.egress is None:
        return f"{link.source} ↔ {link.target}"
    return f"{link.source}.{link.egress} → {link.target}.{link.ingress}"
