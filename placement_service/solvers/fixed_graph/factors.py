"""The cost function network of a fixed graph: a table for each node, and one for each related pair."""

from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.composition.graph import AugmentedGraph
from placement_service.solvers.constraints.base import PairwiseConstraint
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.data.routing import path_costs
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.problem import Problem


class Factor(NamedTuple):
    """A cost that depends on the hosts of some nodes. It has an axis for each, over that node's hosts."""

    nodes: tuple[int, ...]
    table: Floats


def is_fixed_graph(graph: AugmentedGraph) -> bool:
    """Tell whether every placement has one instance of each node and of each link."""
    return (
        all(len(nodes) == 1 for nodes in graph.singles.values())
        and all(node.multiplicity_bound == 1 for node in graph.nodes)
        and all(len(inlet.outlets) == 1 for inlet in graph.inlets)
        and all(len(outlet.inlets) <= outlet.max_children for outlet in graph.outlets)
    )


def edges_of(problem: Problem) -> list[tuple[int, int, PathRequirement]]:
    """Return the two nodes and the path requirement of each link: by inlet, and then the fixed links."""
    graph = problem.graph
    edges = [
        (graph.outlets[inlet.outlets[0]].node, inlet.node, problem.requirement(inlet.outlets[0], index))
        for index, inlet in enumerate(graph.inlets)
    ]
    for index, link in enumerate(problem.service.links):
        source, target = (graph.singles[end][0] for end in link.between)
        edges.append((source, target, problem.fixed_requirement(index)))
    return edges


def factors_of(problem: Problem, deadline: Deadline) -> list[Factor]:
    """Return tables whose sum is a solution's cost, or a lower bound on it where links compete."""
    network, unit_costs, hosts, nodes = (
        problem.network,
        problem.unit_costs,
        problem.hosts,
        problem.graph.nodes,
    )
    factors = [
        Factor((index,), unit_costs.of_instance(node.vnf, problem.demand[index], hosts[index]))
        for index, node in enumerate(nodes)
    ]
    pairs: dict[tuple[int, int], Floats] = {}
    known: dict[tuple[PathRequirement, bytes, bytes], Floats] = {}
    for source, target, requirement in edges_of(problem):
        weights = unit_costs.weights(network, requirement, network.residual)
        key = requirement._replace(bandwidth=0.0), weights.tobytes(), hosts[source].tobytes()
        if key not in known:
            seeds = np.where(np.eye(len(hosts[source]), dtype=np.bool_), 0.0, inf)
            known[key] = path_costs(network, requirement, weights, hosts[source], seeds, deadline)
        table = known[key][:, hosts[target]]
        pair, table = ((source, target), table) if source < target else ((target, source), table.T)
        pairs[pair] = pairs[pair] + table if pair in pairs else table
    pairwise = problem.constraints_of(PairwiseConstraint)
    for constraint in pairwise:
        for one, other in constraint.coupled_nodes(problem.graph):
            pairs.setdefault((one, other), np.zeros((len(hosts[one]), len(hosts[other]))))
    for (one, other), table in pairs.items():
        deadline.check()
        factors.append(Factor((one, other), np.where(_can_pair(problem, pairwise, one, other), table, inf)))
    return factors


def _can_pair(problem: Problem, constraints: list[PairwiseConstraint], one: int, other: int) -> np.ndarray:
    """Tell for each pair of hosts whether the two nodes alone may run on them."""
    hosts, others, nodes = problem.hosts[one], problem.hosts[other], problem.graph.nodes
    holds_both = (problem.demand[one] + problem.demand[other] <= problem.residual[hosts]).all(axis=1)
    mask: np.ndarray = np.not_equal.outer(hosts, others) | holds_both[:, np.newaxis]
    for constraint in constraints:
        constraint.filter_pairs(nodes[one].vnf, hosts, nodes[other].vnf, others, mask)
    return mask
