"""Constraint propagation: where each node can run, and how soon its traffic can leave.

The searches grow from the terminals, so without this they would learn only at an initial VNF that a step
had led too far from it.
"""

from math import inf

import numpy as np

from placement_service.solvers.constraints.views import ArrivalLimits, KernelRules
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.data.routing import path_costs
from placement_service.solvers.deadline import Deadline, TooLarge
from placement_service.solvers.kernels.compiler import Flags, Floats
from placement_service.solvers.problem import Problem

_MAX_SITES = 10_000_000


def soonest_departures(problem: Problem, rules: KernelRules, deadline: Deadline) -> Floats:
    """Return a lower bound in ms by node and host. It is infinite where no solution has such an instance."""
    shape = len(problem.graph.nodes), len(problem.host_names)
    if shape[0] * shape[1] > _MAX_SITES:
        raise TooLarge
    is_possible = np.zeros(shape, np.bool_)
    for node, hosts in enumerate(problem.hosts):
        is_possible[node, hosts] = True
    for constraint in problem.constraints:
        constraint.narrow(problem, is_possible)
    soonest = np.where(is_possible, 0.0, inf)
    if rules.restricts_paths:
        _narrow_by_fixed_links(problem, soonest, deadline)
        _add_delays(problem, rules.arrivals, soonest, deadline)
    return soonest


def _hosts_of(problem: Problem, soonest: Floats, single: str) -> Flags:
    hosts: Flags = np.asarray((soonest[list(problem.graph.singles[single])] < inf).any(axis=0))
    return hosts


def _narrow_by_fixed_links(problem: Problem, soonest: Floats, deadline: Deadline) -> None:
    """Each end has to be within reach of the other. There and back, so that a chain learns of both ends."""
    links = list(enumerate(problem.service.links))
    for index, link in links + links[::-1]:
        for near, far in (link.between, link.between[::-1]):
            departures = np.where(_hosts_of(problem, soonest, near), 0.0, inf)
            arrivals = _arrivals(problem, problem.fixed_requirement(index), departures, deadline)
            for node in problem.graph.singles[far]:
                soonest[node, arrivals == inf] = inf


def _add_delays(problem: Problem, limits: ArrivalLimits | None, soonest: Floats, deadline: Deadline) -> None:
    graph = problem.graph
    for node, about in enumerate(graph.nodes):
        for inlet in about.inlets:
            first = np.full(len(problem.host_names), inf)
            for outlet in graph.inlets[inlet].outlets:
                departures = soonest[graph.outlets[outlet].node]
                first = np.minimum(
                    first, _arrivals(problem, problem.requirement(outlet, inlet), departures, deadline)
                )
            if limits:
                first[first > limits.latest[inlet]] = inf
            soonest[node] = np.maximum(soonest[node], first)
        if limits:
            soonest[node] += problem.processing_ms[node]


def _arrivals(
    problem: Problem, requirement: PathRequirement, departures: Floats, deadline: Deadline
) -> Floats:
    """Return, by host, the soonest that traffic can arrive over a link with this requirement."""
    deadline.check()
    network, hosts = problem.network, np.flatnonzero(departures < inf)
    if not len(hosts):
        return departures
    residual = network.two_way_residual(network.residual) if requirement.two_way else network.residual
    weights = np.where(requirement.bandwidth <= residual, network.delays(requirement.two_way)[0], inf)
    arrivals: Floats = path_costs(network, requirement, weights, hosts, departures[None, hosts], deadline)[0]
    return arrivals
