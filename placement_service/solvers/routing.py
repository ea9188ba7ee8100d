"""Paths for a lane, by the quick kernels where it has no bounds on delay."""

from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.bounded_paths import bounded_search
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import nearest, spread
from placement_service.solvers.lane import Lane
from placement_service.solvers.network import Network
from placement_service.solvers.prices import Prices

_CELLS_BETWEEN_CHECKS = 2_000_000  # rows x arcs: some milliseconds


class Way(NamedTuple):
    """A host, the arcs to or from it, and the cost of both. The cost is infinite if there is no way."""

    cost: float
    host: int
    arcs: Ints


def reach(
    network: Network,
    lane: Lane,
    weights: Floats,
    hosts: Ints,
    seeds: Floats,
    deadline: Deadline,
    *,
    backward: bool = False,
) -> Floats:
    """Extend each row of `seeds`, which are by `hosts`, by a link: to every host, or `backward` from it."""
    adjacency = network.inward if backward else network.outward
    if lane.is_bounded:
        costs = np.empty((len(seeds), len(network.transit)))
        latency, jitter = network.delays(lane.two_way)
        no_goal = np.full(len(network.transit), inf)
        for row, seed in enumerate(seeds):
            deadline.check()
            costs[row] = bounded_search(
                *adjacency, weights, latency, jitter, lane.max_latency, lane.max_jitter, hosts, seed, no_goal
            )[0]
        return costs
    step = max(16, _CELLS_BETWEEN_CHECKS // (len(weights) + 1))
    deadline.check()
    if len(seeds) <= step:
        return spread(*adjacency, weights, hosts, seeds)
    blocks = (seeds[start : start + step] for start in range(0, len(seeds), step))
    return np.concatenate(
        [reach(network, lane, weights, hosts, one, deadline, backward=backward) for one in blocks]
    )


def cheapest_way(
    network: Network,
    lane: Lane,
    prices: Prices,
    link_room: Floats,
    origin: int,
    goal: Floats,
    *,
    backward: bool = False,
    floor: float = -inf,
) -> Way:
    """The way from `origin`, or `backward` to it, that is cheapest with the `goal` of its other end added.

    `floor` is a cost that cannot be beaten.
    """
    adjacency = network.inward if backward else network.outward
    room = network.two_way_room(link_room) if lane.two_way else link_room
    price, toll = prices.of_arcs(network, lane.two_way)
    cost, host, arcs = nearest(*adjacency, price, toll, room, lane.bandwidth, origin, goal, floor)
    if lane.is_bounded and cost < inf:
        latency, jitter = network.delays(lane.two_way)
        if latency[arcs].sum() > lane.max_latency or jitter[arcs].sum() > lane.max_jitter:
            weights = prices.weights(network, lane, link_room)
            limits = (latency, jitter, lane.max_latency, lane.max_jitter)
            _, cost, host, arcs = bounded_search(
                *adjacency, weights, *limits, np.array([origin]), np.zeros(1), goal
            )
    return Way(cost, host, arcs[::-1].copy() if backward else arcs)
