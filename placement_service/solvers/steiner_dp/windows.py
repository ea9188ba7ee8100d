"""Hosts from which a terminal cannot be reached in time, even by the quickest paths before and after."""

from math import inf

import numpy as np

from placement_service.solvers.constraints.delay import Delays, limit_of
from placement_service.solvers.data.routing import reach
from placement_service.solvers.kernels.compiler import Flags, Floats, Ints
from placement_service.solvers.steiner_dp.costs import RelaxedCosts

_NO_BOUND = 1e30  # finite, so that a host which cannot be reached at all is still late


def late_hosts(costs: RelaxedCosts, delays: Delays) -> dict[int, Flags]:
    """For each node in the forest, by terminal and host: whether an instance there cannot serve it."""
    graph, forest, hosts, network = costs.graph, costs.forest, costs.problem.hosts, costs.problem.network
    num_hosts = len(network.transit)

    def quickest(inlet: int, starts: Ints, seeds: Floats, backward: bool) -> Floats:
        requirement = costs.any_requirement(inlet)
        weights = np.where(requirement.bandwidth <= network.residual, network.latency, inf)
        return reach(network, requirement, weights, starts, seeds, costs.deadline, backward=backward)

    earliest: list[Floats] = []  # by node and host: when traffic can leave
    for node, about in enumerate(graph.nodes):
        last = np.zeros(len(hosts[node]))
        for inlet in about.inlets:
            seeds = np.full(num_hosts, inf)
            for parent in forest.parents(inlet):
                seeds[hosts[parent]] = np.minimum(seeds[hosts[parent]], earliest[parent])
            starts = np.flatnonzero(seeds < inf)
            arrival = quickest(inlet, starts, seeds[starts].reshape(1, -1), False)[0, hosts[node]]
            last = np.maximum(last, np.where(arrival <= limit_of(delays.of_inlet[inlet]), arrival, inf))
        earliest.append(last + delays.processing[node])

    # By terminal and host: how late it is if traffic leaves at time 0, at the least.
    late: dict[int, Flags] = {}
    from_afar: dict[int, Floats] = {}  # by node: the same for traffic that leaves any host towards the node
    for node, about in reversed(list(enumerate(graph.nodes))):
        if not forest.reach[node]:
            continue
        overdue = np.full((len(graph.terminals), len(hosts[node])), inf)
        if about.is_terminal:
            overdue[forest.terminal[about.vnf]] = -_NO_BOUND
        for child in (child for outlet in forest.branches[node] for child in forest.children[outlet]):
            overdue = np.minimum(overdue, from_afar[child][:, hosts[node]])
        late[node] = earliest[node] + overdue > 0
        if (main := forest.main[node]) is not None:
            on_arrival = np.maximum(overdue + delays.processing[node], -limit_of(delays.of_inlet[main]))
            from_afar[node] = quickest(main, hosts[node], on_arrival, True)
    return late
