"""A service's augmented graph, described by name and drawn."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product

from placement_service.composition.builder import augment
from placement_service.composition.graph import AugmentedGraph
from placement_service.model.service import Service
from placement_service.report.composed import role
from placement_service.report.drawing import Box, Drawing, Line, TooLarge, abridged
from placement_service.report.formatting import number
from placement_service.report.layered_layout import MAX_BOXES, MAX_LINES, lay_out_in_layers

_MAX_NOTES_DRAWN = 4


@dataclass(frozen=True)
class NamedNode:
    """A node of the augmented graph, with what tells it from the other copies of its VNF."""

    id: int
    vnf: str
    copy: int | None  # counts from 1, where the VNF has several nodes
    rate: float
    max_children: dict[str, int]  # by egress
    after: list[str]  # VNFs on every way here, but not on every way to each copy
    not_after: list[str]  # VNFs on no way here, but on some way to another copy

    @property
    def name(self) -> str:
        """The VNF's name, with the number of the copy if there are several."""
        return f"{self.vnf} #{self.copy}" if self.copy else self.vnf

    @property
    def notes(self) -> list[str]:
        """The phrases that tell this copy from the others, such as "after firewall"."""
        return [f"after {vnf}" for vnf in self.after] + [f"not after {vnf}" for vnf in self.not_after]


@dataclass(frozen=True)
class NamedLink:
    """A link between two nodes of the augmented graph, by their ids. A fixed link has no ports."""

    source: int
    egress: str | None
    target: int
    ingress: str | None
    bandwidth: float


@dataclass(frozen=True)
class NamedGraph:
    """An augmented graph with the names of its VNFs and ports, for showing to a user."""

    nodes: list[NamedNode]
    links: list[NamedLink]

    def ends(self, link: NamedLink) -> tuple[str, str]:
        """Return the names of a link's source and target, with their ports if it has any."""
        source, target = self.nodes[link.source].name, self.nodes[link.target].name
        if link.egress is None:
            return source, target
        return f"{source}.{link.egress}", f"{target}.{link.ingress}"


def named_graph(service: Service) -> NamedGraph:
    """Build a service's augmented graph and name its parts. Raises InputError if it is past its cap."""
    graph = augment(service)
    links = [
        NamedLink(outlet.node, outlet.port, inlet.node, inlet.port, inlet.bandwidth)
        for inlet in graph.inlets
        for outlet in map(graph.outlets.__getitem__, inlet.outlets)
    ]
    links += [
        NamedLink(source, None, target, None, link.bandwidth)
        for link in service.links
        for source, target in product(*(graph.singles[end] for end in link.between))
    ]
    return NamedGraph(_named_nodes(graph), links)


def _named_nodes(graph: AugmentedGraph) -> list[NamedNode]:
    always: list[set[str]] = []  # for each node, the VNFs that every instance of it has upstream
    ever: list[set[str]] = []
    copies: dict[str, list[int]] = defaultdict(list)
    for index, node in enumerate(graph.nodes):
        copies[node.vnf].append(index)
        always.append({node.vnf})
        ever.append({node.vnf})
        for inlet in node.inlets:
            parents = [graph.outlets[outlet].node for outlet in graph.inlets[inlet].outlets]
            always[index] |= set.intersection(*(always[parent] for parent in parents))
            ever[index].update(*(ever[parent] for parent in parents))
    nodes = []
    for vnf, indices in copies.items():
        shared = set.intersection(*(always[index] for index in indices))
        possible = set.union(*(ever[index] for index in indices))
        for copy, index in enumerate(indices, start=1):
            outlets = [graph.outlets[outlet] for outlet in graph.nodes[index].outlets]
            nodes.append(
                NamedNode(
                    id=index,
                    vnf=vnf,
                    copy=copy if len(indices) > 1 else None,
                    rate=graph.nodes[index].rate,
                    max_children={outlet.port: outlet.max_children for outlet in outlets},
                    after=sorted(always[index] - shared),
                    not_after=sorted(possible - ever[index]),
                )
            )
    return sorted(nodes, key=lambda node: node.id)


def draw_augmented(service: Service, graph: NamedGraph, at_fault: Collection[str | None]) -> Drawing:
    """Draw an augmented graph, and mark the VNFs at fault. Raises TooLarge if it is too large to read.

    A terminal that nothing can feed has no node, and is drawn alone.
    """
    if len(graph.nodes) > MAX_BOXES or len(graph.links) > MAX_LINES:
        raise TooLarge
    boxes = [
        _box(node, "fault" if node.vnf in at_fault else role(service.vnfs[node.vnf])) for node in graph.nodes
    ]
    present = {node.vnf for node in graph.nodes}
    boxes += [
        Box([name, "cannot be fed"], f"{name} cannot be fed", "fault")
        for name, vnf in service.vnfs.items()
        if vnf.is_single and name not in present
    ]
    return lay_out_in_layers(boxes, [_line(service, graph, link) for link in graph.links])


def _box(node: NamedNode, style: str) -> Box:
    facts, notes = [f"{number(node.rate)} Mbit/s"], node.notes
    facts += [f"{port} ≤ {most}" for port, most in node.max_children.items()]
    lines = [node.name, *abridged(facts, 1 + _MAX_NOTES_DRAWN), *abridged(notes, _MAX_NOTES_DRAWN)]
    return Box(lines, ", ".join([node.name, *facts, *notes]), style)


def _line(service: Service, graph: NamedGraph, link: NamedLink) -> Line:
    """Return a link's line, labelled only with what the boxes at its ends do not already say."""
    source, target = graph.nodes[link.source], graph.nodes[link.target]
    is_fixed, is_merged = link.egress is None, len(service.vnfs[target.vnf].ingress) > 1
    words = [link.egress if len(source.max_children) > 1 else None, link.ingress if is_merged else None]
    label = "→".join(filter(None, words))
    if is_fixed or is_merged:
        label = f"{label}: {number(link.bandwidth)}" if label else number(link.bandwidth)
    tooltip = f"{(' ↔ ' if is_fixed else ' → ').join(graph.ends(link))}: {number(link.bandwidth)} Mbit/s"
    return Line(link.source, link.target, tooltip, label, "fixed" if is_fixed else "", not is_fixed)
