"""What an instance and a link cost when each checks capacity alone."""

from math import inf

import numpy as np

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.dynamic.fixed_links import fold_fixed_links
from placement_service.solvers.dynamic.forest import forest_of
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import spread
from placement_service.solvers.problem import Prices, Problem, arc_weights

_CELLS_BETWEEN_CHECKS = 2_000_000  # rows x arcs: some milliseconds


class Costs:
    """All but the forest is folded into `base`, and into `own`: a node's cost on each of its hosts.

    With `private`, each side inlet pays for all of its supply. That is no lower bound, but a better guide
    where supplies cannot be shared.
    """

    def __init__(
        self, problem: Problem, prices: Prices, deadline: Deadline, *, private: bool = False
    ) -> None:
        self.problem, self.prices, self.deadline = problem, prices, deadline
        self.graph, self.forest = problem.graph, forest_of(problem.graph)
        self._weights: dict[float, Floats] = {}
        self.own = [
            prices.host[hosts] @ demand for hosts, demand in zip(problem.hosts, problem.demand, strict=True)
        ]
        self.hangers = fold_fixed_links(problem, prices, self.own, deadline)
        self.base = self._pay_for_initial_nodes()
        self.supply: dict[int, Floats] = {}  # by node: as `own`, with its parents, if it feeds a side inlet
        if self.base < inf:
            self._supply_sides([1.0] * len(self.own) if private else self.forest.shares)

    def weights(self, inlet: int) -> Floats:
        """What each arc costs a link to this inlet."""
        bandwidth = self.graph.inlets[inlet].bandwidth
        if bandwidth not in self._weights:
            room = self.problem.network.room
            self._weights[bandwidth] = arc_weights(self.prices.arc, room, bandwidth, self.prices.nudge)
        return self._weights[bandwidth]

    def spread(self, inlet: int, hosts: Ints, seeds: Floats, *, backward: bool) -> Floats:
        """Extend each row of `seeds` by a link to this inlet: to every host, or `backward` from it."""
        network, weights = self.problem.network, self.weights(inlet)
        adjacency = network.inward if backward else network.outward
        step = max(16, _CELLS_BETWEEN_CHECKS // (len(weights) + 1))
        blocks = []
        for start in range(0, max(len(seeds), 1), step):
            self.deadline.check()
            blocks.append(spread(*adjacency, weights, hosts, seeds[start : start + step]))
        return blocks[0] if len(blocks) == 1 else np.concatenate(blocks)

    def feed(self, inlet: int, parents: dict[int, Floats]) -> Floats:
        """On each host of the inlet's node, the least cost of a link to it and of one of its `parents`."""
        hosts = self.problem.hosts
        seeds = np.full((1, len(self.problem.host_names)), inf)
        for parent in self.forest.parents(inlet):
            seeds[0, hosts[parent]] = np.minimum(seeds[0, hosts[parent]], parents[parent])
        able = np.flatnonzero(seeds[0] < inf)
        reached: Floats = self.spread(inlet, able, seeds.take(able, axis=1), backward=False)[0]
        return reached[hosts[self.graph.inlets[inlet].node]]

    def _pay_for_initial_nodes(self) -> float:
        """They run whether they are used or not: pay their least cost now, and leave the excess in `own`."""
        hanging = {hanger.node for hanger in self.hangers}
        base = 0.0
        for node, about in enumerate(self.graph.nodes):
            if not about.inlets and node not in hanging:
                least = min(self.own[node].tolist(), default=inf)
                if least == inf:
                    return inf
                base += least
                self.own[node] = self.own[node] - least
            elif self.prices.nudge:
                self.own[node] = self.own[node] + self.prices.nudge
        return base

    def _supply_sides(self, shares: list[float]) -> None:
        forest = self.forest
        charged: dict[int, Floats] = {}
        for node, main in enumerate(forest.main):
            for inlet in forest.sides[node]:
                self.own[node] = self.own[node] + self.feed(inlet, charged)
            if forest.supplies[node]:
                supply = self.supply[node] = (
                    self.own[node] if main is None else self.own[node] + self.feed(main, charged)
                )
                charged[node] = supply * shares[node] if shares[node] else np.where(supply < inf, 0.0, inf)
