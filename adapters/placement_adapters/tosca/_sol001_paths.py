"""SOL001 forwarding paths: an NFP lists positions, a position elements, and an element a VNF's ports."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product

from placement_adapters.outline.outline import ASSUMED_RATE, Hop, Outline
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._templates import Node, Template
from placement_adapters.tosca._virtual_links import bitrate
from placement_service.model.errors import quoted


@dataclass(frozen=True)
class _Element:
    function: str
    ports: dict[str, Node | None]  # with the link of each; the way in comes first


def add_sol001_paths(template: Template, functions: Sequence[Node], outline: Outline) -> None:
    if Role.NFP not in template.roles:
        return
    owners: dict[Node, list[str]] = {}
    for function in functions:
        for port in dict.fromkeys(function.targets(Role.FORWARDING)):
            owners.setdefault(port, []).append(function.name)
    elements = {node: _element(node, owners) for node in template.having(Role.ELEMENT)}
    positions = {
        node: [elements[part] for part in _parts(node, "element", Role.ELEMENT)]
        for node in template.having(Role.POSITION)
    }
    for path in template.having(Role.NFP):
        steps = _parts(path, "nfp_position", Role.POSITION)
        for step in steps:
            if len(steps) > 1 and len(positions[step]) > 1:
                outline.warn(
                    f"{step.name} spreads traffic over {len(positions[step])} VNFs: all are placed, "
                    "and each hop to or from them reserves the whole bitrate of its link."
                )
        for before, after in pairwise(steps):
            for source, target in product(positions[before], positions[after]):
                outline.add_hop(_hop(source, target, path, outline))


def _parts(node: Node, requirement: str, *roles: Role) -> list[Node]:
    """What a node lists. A part of the wrong kind is refused, since leaving it out would change the path."""
    if not node.requirements:
        raise node.body["requirements"].error(f"lists no `{requirement}`. Add one.")
    for _, part in node.requirements:
        if part.role not in roles:
            problem = f"{quoted(part.name)} has the type {part.type}, and cannot be its `{requirement}`."
            raise node.body["requirements"].error(f"{problem} Name another node.")
    return [part for _, part in node.requirements]


def _element(node: Node, owners: dict[Node, list[str]]) -> _Element:
    ports = _parts(node, "profile_element", Role.FORWARDING)
    for port in ports:
        if len(owners.get(port, ())) != 1:
            raise port.body.error("must be the port of exactly one VNF. Name it in that VNF's requirements.")
    names = sorted({owners[port][0] for port in ports})
    if len(names) > 1 or len(ports) > 2:
        problem = f"lists {len(ports)} ports, of {' and '.join(names)}. List one or two ports of one VNF."
        raise node.body["requirements"].error(problem)
    return _Element(names[0], {port.name: next(iter(port.targets(Role.LINK)), None) for port in ports})


def _hop(source: _Element, target: _Element, path: Node, outline: Outline) -> Hop:
    # Descriptors do not keep to "in, then out", so a link that both are on decides first.
    pairs = list(product(reversed(source.ports), target.ports))
    joined = [
        (out, into) for out, into in pairs if source.ports[out] and source.ports[out] is target.ports[into]
    ]
    egress, ingress = (joined or pairs)[0]
    link = source.ports[egress] if joined else None
    bandwidth = bitrate(link, outline) if link else None
    if bandwidth is None and source.function != target.function:
        cause = f"{link.name} gives no bitrate" if link else "no virtual link joins them"
        ends = f"from {source.function} to {target.function}"
        outline.warn(f"{path.name}: assumed {ASSUMED_RATE:g} Mbit/s {ends}, as {cause}.")
    rate = ASSUMED_RATE if bandwidth is None else bandwidth
    return Hop(source.function, egress, target.function, ingress, rate, link.name if link else None)
