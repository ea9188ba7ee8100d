"""SOL001 forwarding paths: an NFP lists positions, a position elements, and an element a VNF's ports."""

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise, product

from placement_adapters.outline.outline import ASSUMED_RATE, Hop, MissingValue
from placement_adapters.outline.values import Value
from placement_adapters.tosca._instances import ServiceInstance
from placement_adapters.tosca._nfv_templates import NfvNode
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._virtual_links import bitrate
from placement_service.model.errors import quoted, suggestion

_WHOLE = "each hop to or from them reserves the whole bitrate of its link"
_BEHAVIOURS = {
    "lb": "spreads traffic over {} VNFs, and gives no weights: assumed equal shares",
    "all": f"copies traffic to {{}} VNFs: {_WHOLE}",
    "ff": f"fails over among {{}} VNFs: all are placed, and {_WHOLE}",
    None: f"spreads traffic over {{}} VNFs, and does not say how: all are placed, and {_WHOLE}",
}

_Ports = dict[NfvNode, NfvNode | None]  # of an element, with the link of each; the way in comes first


@dataclass
class _Position:
    name: str
    elements: list[tuple[_Ports, float]]  # with the weight of each
    totals: dict[NfvNode | None, float] | None = None  # of the weights on each link, if traffic is balanced
    warning: str | None = None

    def share(self, weight: float, link: NfvNode) -> float:
        """Return an element's fraction of a link's bitrate. Only elements on the same link share it."""
        return 1.0 if self.totals is None else weight / (self.totals[link] or 1.0)


def add_sol001_paths(service: ServiceInstance) -> None:
    """Add the hops of the service's NFPs."""
    template = service.template
    if Role.NFP not in template.roles:
        return
    owners: dict[NfvNode, list[str]] = defaultdict(list)
    for function in template.having(Role.VNF, Role.PNF, Role.FOREIGN, Role.SERVICE):
        for port in dict.fromkeys(function.targets(Role.FORWARDING)):
            owners[port].append(function.name)
    elements = {node: _ports(node, owners, service) for node in template.having(Role.ELEMENT)}
    positions = {node: _position(node, elements, service) for node in template.having(Role.POSITION)}
    for path in template.having(Role.NFP):
        steps = [positions[part] for part in _parts(path, "nfp_position", Role.POSITION)]
        placed = [index for index, step in enumerate(steps) if step.elements]
        for before, after in pairwise(placed):
            if after > before + 1:
                service.outline.warn(
                    f"{service.name(path)} passes over {steps[before + 1].name}: it has no VNF."
                )
            _add_step(steps[before], steps[after], path, service)


def _parts(node: NfvNode, requirement: str, *roles: Role) -> list[NfvNode]:
    """Return the nodes that a node lists. One of another role is refused, as it would change the path."""
    if not node.requirements:
        raise node.body["requirements"].error(f"lists no `{requirement}`. Add one.")
    for _, part, _ in node.requirements:
        if part.role not in roles:
            problem = f"{quoted(part.name)} has the type {part.type}, and cannot be its `{requirement}`."
            raise node.body["requirements"].error(f"{problem} Name another node.")
    return [part for _, part, _ in node.requirements]


def _ports(element: NfvNode, owners: dict[NfvNode, list[str]], service: ServiceInstance) -> _Ports:
    """Return an element's ports. An access point has none, nor has a VNF that the level leaves out."""
    parts = _parts(element, "profile_element", Role.FORWARDING, Role.ACCESSORY)
    ports = [part for part in parts if part.role is Role.FORWARDING]
    for port in ports:
        if len(owners[port]) != 1:
            raise port.body.error("must be the port of exactly one VNF. Name it in that VNF's requirements.")
    names = sorted({owners[port][0] for port in ports})
    if len(names) > 1 or len(ports) > 2:
        problem = f"lists {len(ports)} ports, of {' and '.join(names)}. List one or two ports of one VNF."
        raise element.body["requirements"].error(problem)
    return {port: next(iter(port.targets(Role.LINK)), None) for port in ports if service.members_of(port)}


def _position(node: NfvNode, ports: dict[NfvNode, _Ports], service: ServiceInstance) -> _Position:
    parts = _parts(node, "element", Role.ELEMENT)
    behaviour, weights = None, None
    if len(parts) > 1 and (stated := node.property("forwarding_behaviour")):
        if (behaviour := stated.text().lower()) not in _BEHAVIOURS:
            cure = suggestion(behaviour, filter(None, _BEHAVIOURS))
            raise stated.error(f"unknown behaviour {quoted(behaviour)}. {cure}")
        weights = _weights(node, parts) if behaviour == "lb" else None
    weighted = zip(parts, weights or [1.0] * len(parts), strict=True)
    position = _Position(
        service.name(node), [(ports[part], weight) for part, weight in weighted if ports[part]]
    )
    if behaviour == "lb":
        position.totals = defaultdict(float)
        for element, weight in position.elements:
            for link in set(element.values()):
                position.totals[link] += weight
    if len(position.elements) > 1 and not weights:
        position.warning = f"{position.name} {_BEHAVIOURS[behaviour].format(len(position.elements))}."
    return position


def _weights(position: NfvNode, parts: list[NfvNode]) -> list[float] | None:
    """Return the weights of a position's elements, or None if it gives none.

    The standard leaves their form open. They may be a list under a key such as `weights`, or a map by
    element.
    """
    parameters = position.property("forwarding_behaviour_input_parameters")
    given = next((value for key, value in parameters.items() if "weight" in key.lower()), parameters)
    if given is parameters and not any(parameters[part.name] for part in parts):
        return None
    if isinstance(given.data, dict):
        weights = [given[part.name].number() for part in parts]
    else:
        texts = [
            text for one in given.elements() for text in one.text().strip("[]").replace(",", " ").split()
        ]
        weights = [Value(text, given.source, given.field).number() for text in texts]
    if len(weights) != len(parts) or not any(weights):
        raise given.error(f"must be {len(parts)} weights, one for each element, and not all 0. Correct it.")
    return weights


def _add_step(before: _Position, after: _Position, path: NfvNode, service: ServiceInstance) -> None:
    senders: dict[MissingValue, None] = {}
    for (outs, out_weight), (ins, in_weight) in product(before.elements, after.elements):
        # Descriptors do not keep to "in, then out", so a link that both are on decides first.
        pairs = list(product(reversed(outs), ins))
        joined = [(out, into) for out, into in pairs if outs[out] and outs[out] is ins[into]]
        egress, ingress = (joined or pairs)[0]
        link = outs[egress] if joined else None
        share = before.share(out_weight, link) * after.share(in_weight, link) if link else 1.0
        for source, target in product(service.members_of(egress), service.members_of(ingress)):
            add_hop(
                Hop(source, egress.name, target, ingress.name, ASSUMED_RATE, share=share), link, path, service
            )
            senders[MissingValue("rate", source)] = None
        for port in (egress, ingress):
            if len(service.members_of(port)) > 1:
                count = len(service.members_of(port))
                service.outline.warn(
                    f"{service.name(port)} leads to {count} VNFs of a nested service: {_WHOLE}."
                )
    for warning in filter(None, (before.warning, after.warning)):
        service.outline.warn(warning, *senders)


def add_hop(hop: Hop, link: NfvNode | None, path: NfvNode, service: ServiceInstance) -> None:
    """Add a hop at its share of the link's bitrate, or at the assumed rate if that is not known."""
    whole = bitrate(link, service) if link else None
    if whole is None and hop.source != hop.target:
        cause = f"{service.name(link)} gives no bitrate" if link else "no virtual link joins them"
        ends = f"from {hop.source} to {hop.target}"
        warning = f"{service.name(path)}: assumed {ASSUMED_RATE:g} Mbit/s {ends}, as {cause}."
        service.outline.warn(warning, MissingValue("rate", hop.source))
    rate = ASSUMED_RATE if whole is None else whole * hop.share
    service.outline.add_hop(replace(hop, bandwidth=rate, network=service.name(link) if link else None))
