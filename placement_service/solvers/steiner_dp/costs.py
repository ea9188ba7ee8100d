"""The costs of the relaxation, in which each instance and each link checks capacity alone."""

from collections import defaultdict
from functools import reduce
from math import inf

import numpy as np

from placement_service.composition.forest import forest_of
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.data.routing import path_costs
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.problem import Problem
from placement_service.solvers.steiner_dp.fixed_links import fold_fixed_links


class RelaxedCosts:
    """What the parts of a placement cost, with all that lies outside the forest folded in.

    `instance_costs[node]` has a node's cost on each of its hosts, with its side inlets and fixed links, and
    `base` is what every solution pays. With `unshared`, each side inlet pays for all of its supply. That is
    no lower bound, but a better guide where supplies cannot be shared. With `timed`, each link also checks
    its path requirement, which is tighter and slower.
    """

    def __init__(
        self,
        problem: Problem,
        unit_costs: UnitCosts,
        deadline: Deadline,
        *,
        unshared: bool = False,
        timed: bool = False,
    ) -> None:
        self.problem, self.unit_costs, self.deadline, self.timed = problem, unit_costs, deadline, timed
        self.graph, self.forest = problem.graph, forest_of(problem.graph)
        self._weights: dict[tuple[float, bool], Floats] = {}
        self.instance_costs = [
            unit_costs.of_instance(node.vnf, demand, hosts)
            for node, demand, hosts in zip(self.graph.nodes, problem.demand, problem.hosts, strict=True)
        ]
        self.folded = fold_fixed_links(problem, self.instance_costs, self.path_costs)
        self.folded_nodes = {one.node for one in self.folded}
        self.base = self._pay_for_initial_nodes()
        self.supply: dict[
            int, Floats
        ] = {}  # by node: as `instance_costs`, with its parents, if it feeds a side inlet
        if self.base < inf:
            self._supply_sides([1.0] * len(self.instance_costs) if unshared else self.forest.shares)

    def weights(self, requirement: PathRequirement) -> Floats:
        """Return what each arc costs a link with this requirement."""
        if (key := (requirement.bandwidth, requirement.two_way)) not in self._weights:
            self._weights[key] = self.unit_costs.weights(
                self.problem.network, requirement, self.problem.network.residual
            )
        return self._weights[key]

    def bandwidth_requirement(self, inlet: int) -> PathRequirement:
        """Return the requirement that all links to an inlet have, whatever their outlet."""
        return PathRequirement(self.graph.inlets[inlet].bandwidth)

    def path_costs(
        self, requirement: PathRequirement, hosts: Ints, seeds: Floats, backward: bool = False
    ) -> Floats:
        """Return the cost of each row of `seeds` plus a path to every host, or `backward` from it."""
        requirement = (
            requirement if self.timed or not self.problem.path_constraints else requirement.unbounded()
        )
        return path_costs(
            self.problem.network,
            requirement,
            self.weights(requirement),
            hosts,
            seeds,
            self.deadline,
            backward=backward,
        )

    def feed(self, inlet: int, parents: dict[int, Floats]) -> Floats:
        """Return, for each host of the inlet's node, the least cost of a parent and the link from it."""
        hosts = self.problem.hosts
        by_requirement: dict[PathRequirement, Floats] = defaultdict(
            lambda: np.full(len(self.problem.host_names), inf)
        )
        for outlet in self.graph.inlets[inlet].outlets:
            parent = self.graph.outlets[outlet].node
            seeds = by_requirement[
                self.problem.requirement(outlet, inlet) if self.timed else self.bandwidth_requirement(inlet)
            ]
            seeds[hosts[parent]] = np.minimum(seeds[hosts[parent]], parents[parent])
        reached = []
        for requirement, seeds in by_requirement.items():
            able = np.flatnonzero(seeds < inf)
            reached.append(self.path_costs(requirement, able, seeds[able].reshape(1, -1))[0])
        cheapest: Floats = reduce(np.minimum, reached)
        return cheapest.take(hosts[self.graph.inlets[inlet].node])

    def _pay_for_initial_nodes(self) -> float:
        """They run whether they are used or not, so their least cost is paid now and only the rest stays."""
        base = 0.0
        for node, about in enumerate(self.graph.nodes):
            if not about.inlets and node not in self.folded_nodes:
                least = min(self.instance_costs[node].tolist(), default=inf)
                if least == inf:
                    return inf
                base += least
                self.instance_costs[node] = self.instance_costs[node] - least
            elif self.unit_costs.tie_break:
                self.instance_costs[node] = self.instance_costs[node] + self.unit_costs.tie_break
        return base

    def _supply_sides(self, shares: list[float]) -> None:
        forest = self.forest
        charged: dict[int, Floats] = {}
        for node, main in enumerate(forest.main):
            for inlet in forest.sides[node]:
                self.instance_costs[node] = self.instance_costs[node] + self.feed(inlet, charged)
            if forest.supplies[node]:
                supply = self.supply[node] = (
                    self.instance_costs[node]
                    if main is None
                    else self.instance_costs[node] + self.feed(main, charged)
                )
                charged[node] = supply * shares[node] if shares[node] else np.where(supply < inf, 0.0, inf)
