"""An augmented graph in which some nodes have a copy for each instance, so that paths can be told apart."""

from collections.abc import Container
from dataclasses import replace
from itertools import accumulate

from placement_service.composition.graph import AugmentedGraph


def num_links_unfolded(graph: AugmentedGraph, chosen: Container[int]) -> int:
    copies = _copies(graph, chosen)
    return sum(
        copies[one.node] * copies[graph.outlets[outlet].node]
        for one in graph.inlets
        for outlet in one.outlets
    )


def unfold(graph: AugmentedGraph, chosen: Container[int]) -> AugmentedGraph:
    """The same compositions, with at most one instance of each copy of a chosen node. Copies are adjacent."""
    copies = _copies(graph, chosen)
    if max(copies) == 1:
        return graph
    nodes = _ranges(copies)
    inlets = _ranges([copies[one.node] for one in graph.inlets])
    outlets = _ranges([copies[one.node] for one in graph.outlets])
    return AugmentedGraph(
        nodes=tuple(
            replace(
                node,
                inlets=tuple(inlets[one][copy] for one in node.inlets),
                outlets=tuple(outlets[one][copy] for one in node.outlets),
                max_instances=1 if index in chosen else node.max_instances,
                is_copy=copy > 0,
            )
            for index, node in enumerate(graph.nodes)
            for copy in range(copies[index])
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
    return [node.max_instances if index in chosen else 1 for index, node in enumerate(graph.nodes)]


def _ranges(sizes: list[int]) -> list[range]:
    return [range(end - size, end) for size, end in zip(sizes, accumulate(sizes), strict=True)]
