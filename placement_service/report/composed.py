"""The picture of a placement's instances and virtual links."""

from placement_service.model.placement import VirtualLink
from placement_service.model.result import Result
from placement_service.model.service import Service, Vnf
from placement_service.report.drawing import Box, Drawing, Line
from placement_service.report.layered import lay_out_in_layers
from placement_service.report.wording import number


def draw_composed(service: Service, result: Result) -> Drawing:
    """Raises TooLarge."""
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
    """The style of a VNF's boxes."""
    if bool(vnf.ingress) == bool(vnf.egress):
        return "function"
    return "terminal" if vnf.ingress else "initial"


def link_name(link: VirtualLink) -> str:
    if link.egress is None:
        return f"{link.source} ↔ {link.target}"
    return f"{link.source}.{link.egress} → {link.target}.{link.ingress}"
