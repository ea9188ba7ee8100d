"""Shortest paths for a link: by label setting where it bounds delay and by quicker kernels elsewhere."""

from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.solvers.data.network import Network, PathRequirement
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.bounded_paths import bounded_search
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import label_correcting, nearest

_CELLS_BETWEEN_CHECKS = 2_000_000  # rows x arcs: some milliseconds


class Route(NamedTuple):
    """A target host, the arcs to or from it, and the cost of both. The cost is infinite if there is none."""

    cost: float
    host: int
    arcs: Ints


def path_costs(
    network: Network,
    requirement: PathRequirement,
    weights: Floats,
    hosts: Ints,
    seeds: Floats,
    deadline: Deadline,
    *,
    backward: bool = False,
) -> Floats:
    """Return `costs[row, h]`, the least of `seeds[row, i]` plus the weight of a path from `hosts[i]` to h.

    With `backward`, the paths lead from h instead. Raises OutOfTime.
    """
    adjacency = network.inward if backward else network.outward
    if requirement.is_bounded:
        costs = np.empty((len(seeds), len(network.transit)))
        latency, jitter = network.delays(requirement.two_way)
        no_target = np.full(len(network.transit), inf)
        for row, seed in enumerate(seeds):
            deadline.check()
            costs[row] = bounded_search(
                *adjacency,
                weights,
                latency,
                jitter,
                requirement.max_latency,
                requirement.max_jitter,
                hosts,
                seed,
                no_target,
            )[0]
        return costs
    step = max(16, _CELLS_BETWEEN_CHECKS // (len(weights) + 1))
    deadline.check()
    if len(seeds) <= step:
        return label_correcting(*adjacency, weights, hosts, seeds)
    blocks = (seeds[start : start + step] for start in range(0, len(seeds), step))
    return np.concatenate(
        [path_costs(network, requirement, weights, hosts, one, deadline, backward=backward) for one in blocks]
    )


def cheapest_route(
    network: Network,
    requirement: PathRequirement,
    unit_costs: UnitCosts,
    link_residual: Floats,
    origin: int,
    target_costs: Floats,
    *,
    backward: bool = False,
    lower_bound: float = -inf,
) -> Route:
    """Find the route from `origin`, or `backward` to it, that is cheapest with its target's cost added.

    `lower_bound` is a cost that cannot be beaten.
    """
    adjacency = network.inward if backward else network.outward
    residual = network.two_way_residual(link_residual) if requirement.two_way else link_residual
    price, per_hop = unit_costs.of_arcs(network, requirement.two_way)
    cost, host, arcs = nearest(
        *adjacency, price, per_hop, residual, requirement.bandwidth, origin, target_costs, lower_bound
    )
    if requirement.is_bounded and cost < inf:
        latency, jitter = network.delays(requirement.two_way)
        if latency[arcs].sum() > requirement.max_latency or jitter[arcs].sum() > requirement.max_jitter:
            weights = unit_costs.weights(network, requirement, link_residual)
            limits = (latency, jitter, requirement.max_latency, requirement.max_jitter)
            _, cost, host, arcs = bounded_search(
                *adjacency, weights, *limits, np.array([origin]), np.zeros(1), target_costs
            )
    return Route(cost, host, arcs[::-1].copy() if backward else arcs)
