"""Folds fixed links into what each host costs their ends, by dynamic programming on a spanning forest.

A link to a pinned VNF is a cost of its other end. A VNF without ports is folded into a neighbour, which pays
for it and for its subtree. That is exact for trees. Any other link is left out, which keeps the value a lower
bound, and is routed once its ends are placed.
"""

import heapq
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.problem import Problem


class FoldedNode(NamedTuple):
    """The node of a VNF without ports, the VNF that it is folded into, and the fixed link between them."""

    node: int
    parent: str
    link: int


def fold_fixed_links(
    problem: Problem,
    instance_costs: list[Floats],
    path_costs: Callable[[PathRequirement, Ints, Floats], Floats],
) -> list[FoldedNode]:
    """Add the fixed links to each node's cost on each host. Return the folded nodes, parents first."""
    graph, links = problem.graph, problem.service.links
    if not links:
        return []

    def charge(vnf: str, link: int, hosts: Ints, costs: Floats) -> None:
        distance = path_costs(problem.fixed_requirement(link), hosts, costs.reshape(1, -1))[0]
        for node in graph.singles[vnf]:
            instance_costs[node] = instance_costs[node] + distance[problem.hosts[node]]

    pins = {
        vnf: hosts
        for vnf, nodes in graph.singles.items()
        if len(hosts := np.unique(np.concatenate([problem.hosts[node] for node in nodes]))) == 1
    }
    neighbours: dict[str, list[tuple[float, int, str, str]]] = defaultdict(list)
    for index, link in enumerate(links):
        one, other = sorted(link.between, key=pins.__contains__)
        if other in pins:
            charge(one, index, pins[other], np.zeros(1))
        else:
            neighbours[one].append((-link.bandwidth, index, one, other))
            neighbours[other].append((-link.bandwidth, index, other, one))

    folded = _spanning_forest(problem, neighbours)
    for node, parent, link_index in reversed(folded):
        charge(parent, link_index, problem.hosts[node], instance_costs[node])
    return folded


def _spanning_forest(
    problem: Problem, neighbours: dict[str, list[tuple[float, int, str, str]]]
) -> list[FoldedNode]:
    """Grow Prim's spanning forest, heaviest links first, from all the VNFs with ports at once."""
    vnfs = problem.service.vnfs
    with_ports = [name for name in neighbours if vnfs[name].ingress or vnfs[name].egress]
    folded: list[FoldedNode] = []
    reached: set[str] = set()
    for roots in (with_ports, *([name] for name in neighbours)):
        frontier = sorted(edge for root in roots if root not in reached for edge in neighbours[root])
        reached.update(roots)
        while frontier:
            _, link, parent, child = heapq.heappop(frontier)
            if child not in reached:
                reached.add(child)
                folded.append(FoldedNode(problem.graph.singles[child][0], parent, link))
                for edge in neighbours[child]:
                    heapq.heappush(frontier, edge)
    return folded
