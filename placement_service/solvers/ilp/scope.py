"""Variable fixing: which variables a model has. What is too small or is outside phi is left out."""

from dataclasses import dataclass
from math import inf

import numpy as np

from placement_service.solvers.constraints.views import Commodity
from placement_service.solvers.deadline import TooLarge
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.problem import Problem
from placement_service.solvers.steiner_dp.fixing import FixingBounds


@dataclass(frozen=True)
class Scope:
    """The hosts and arcs that have variables in a model."""

    hosts: list[list[int]]  # by node
    commodities: list[Commodity]
    fixed_arcs: list[list[int]]  # by fixed link

    @property
    def size(self) -> int:
        """Roughly, the number of variables."""
        flows = (len(one.arcs) + sum(map(len, one.senders.values())) for one in self.commodities)
        return sum(map(len, self.hosts)) + sum(flows) + sum(map(len, self.fixed_arcs))


MAX_VARIABLES = 400_000


def whole_scope(problem: Problem) -> Scope:
    """Return every variable of the paper, with a commodity for each augmented link."""
    _check_size(problem, problem.graph.num_links)
    scope = scope_below(problem, FixingBounds(), inf)
    apart = [
        Commodity(one.inlet, {outlet: hosts}, one.arcs)
        for one in scope.commodities
        for outlet, hosts in one.senders.items()
    ]
    return Scope(scope.hosts, apart, scope.fixed_arcs)


def scope_below(problem: Problem, fixing: FixingBounds, limit: float) -> Scope:
    """Return the variables that a solution cheaper than `limit` can use, with a commodity for each inlet."""
    graph, network = problem.graph, problem.network
    _check_size(problem, len(graph.inlets) - len(fixing.arcs))

    def kept(choices: Ints, lower_bound: Floats | None) -> list[int]:
        chosen: list[int] = (choices if lower_bound is None else choices[lower_bound < limit]).tolist()
        return chosen

    hosts = [kept(choices, fixing.hosts.get(node)) for node, choices in enumerate(problem.hosts)]
    commodities = []
    for index, inlet in enumerate(graph.inlets):
        if not hosts[inlet.node]:
            continue
        senders = {}
        for outlet in inlet.outlets:
            parent = graph.outlets[outlet].node
            possible = kept(problem.hosts[parent], fixing.sends.get((outlet, index)))
            senders[outlet] = sorted(set(possible).intersection(hosts[parent]))
        usable = fixing.arcs[index] < limit if index in fixing.arcs else inlet.bandwidth <= network.residual
        commodities.append(Commodity(index, senders, np.flatnonzero(usable).tolist()))
    residual = network.two_way_residual(network.residual)
    fixed_arcs = [np.flatnonzero(link.bandwidth <= residual).tolist() for link in problem.service.links]
    scope = Scope(hosts, commodities, fixed_arcs)
    if scope.size > MAX_VARIABLES:
        raise TooLarge
    return scope


def _check_size(problem: Problem, num_flows: int) -> None:
    """Refuse before the lists are made, where flows over all arcs are too many already."""
    if (num_flows + len(problem.service.links)) * len(problem.network.tail) > MAX_VARIABLES:
        raise TooLarge
