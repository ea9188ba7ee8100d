"""An augmented graph in which some nodes have copies, so that their instances can be told apart."""

from collections.abc import Callable, Container
from dataclasses import replace
from itertools import accumulate

from placement_service.composition.graph import AugmentedGraph, Node


def num_links_unfolded(graph: AugmentedGraph, chosen: Container[int]) -> int:
    """Return how many augmented links `unfold` would make."""
    copies = _copies(graph, chosen)
    return sum(
        copies[one.node] * copies[graph.outlets[outlet].node]
        for one in graph.inlets
        for outlet in one.outlets
    )


def unfold(graph: AugmentedGraph, chosen: Container[int]) -> AugmentedGraph:
    """Return an equivalent graph with a copy of each chosen node for each instance. Copies are adjacent."""

    def copy(index: int, node: Node, number: int) -> Node:
        return replace(
            node, multiplicity_bound=1 if index in chosen else node.multiplicity_bound, is_copy=number > 0
        )

    return _multiplied(graph, _copies(graph, chosen), copy)


def with_kept_copies(graph: AugmentedGraph, vnfs: Container[str]) -> AugmentedGraph:
    """Return an equivalent graph with a second copy of each node of these VNFs that can have several
    instances.
    """
    copies = [1 + (node.vnf in vnfs and not node.is_single) for node in graph.nodes]
    return _multiplied(graph, copies, lambda _, node, number: replace(node, is_kept=number > 0))


def _multiplied(
    graph: AugmentedGraph, copies: list[int], copy: Callable[[int, Node, int], Node]
) -> AugmentedGraph:
    if max(copies) == 1:
        return graph
    nodes = _ranges(copies)
    inlets = _ranges([copies[one.node] for one in graph.inlets])
    outlets = _ranges([copies[one.node] for one in graph.outlets])
    return AugmentedGraph(
        nodes=tuple(
            replace(
                copy(index, node, number),
                inlets=tuple(inlets[one][number] for one in node.inlets),
                outlets=tuple(outlets[one][number] for one in node.outlets),
            )
            for index, node in enumerate(graph.nodes)
            for number in range(copies[index])
        ),
        inlets=tuple(
            replace(inlet, node=node, outlets=tuple(new for old in inlet.outlets for new in outlets[old]))
            for inlet in graph.inlets
            for node in nodes[inlet.node]
        ),
        outlets=tuple(
            replace(outlet, node=node, inlets=tuple(new for old in outlet.inlets for new in inlets[old]))
            for outlet in graph.outlets
            for node in nodes[outlet.node]
        ),
        singles={vnf: tuple(nodes[one][0] for one in own) for vnf, own in graph.singles.items()},
        terminals=graph.terminals,
        quotas=tuple(
            quota._replace(
                links=tuple(
                    (o, i) for old_o, old_i in quota.links for o in outlets[old_o] for i in inlets[old_i]
                )
            )
            for quota in graph.quotas
        ),
    )


def _copies(graph: AugmentedGraph, chosen: Container[int]) -> list[int]:
    return [node.multiplicity_bound if index in chosen else 1 for index, node in enumerate(graph.nodes)]


def _ranges(sizes: list[int]) -> list[range]:
    return [range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]
