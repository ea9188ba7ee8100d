"""A problem's further constraints and its prices, as the rules of kernels/rules.py."""

from math import inf

import numpy as np

from placement_service.solvers.constraints.delay import limit_of
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.heuristics.encoding import encode_graph
from placement_service.solvers.heuristics.kernels.records import Records, Tables
from placement_service.solvers.heuristics.kernels.rules import CROSSING, LIMITS, SITE, Rules
from placement_service.solvers.heuristics.sites import soonest_departures
from placement_service.solvers.problem import Problem

_NO_RULES = Rules(
    False,
    np.zeros((0, 0), SITE),
    np.zeros(0),
    np.zeros(0),
    np.zeros((0, 0), CROSSING),
    np.zeros(0, np.bool_),
    np.zeros(0, LIMITS),
    np.zeros(0, LIMITS),
    np.zeros((0, 0), np.int64),
    np.zeros((0, 0), np.int64),
)


def encode_rules(problem: Problem, tables: Tables, deadline: Deadline) -> Rules:
    """Also tells `tables` which nodes the rules leave no host, so that the look-ahead avoids them."""
    is_plain = problem.service.objective == "scarcity" and problem.network.transit.all()
    if is_plain and not (problem.delays or problem.groups or problem.counts):
        return _NO_RULES
    soonest = soonest_departures(problem, deadline)
    tables.nodes["num_hosts"] = (soonest < inf).sum(axis=1)
    sites = np.zeros(soonest.shape, SITE)
    sites["soonest"] = soonest
    for node, (about, hosts) in enumerate(zip(problem.graph.nodes, problem.hosts, strict=True)):
        sites["cost"][node, hosts] = problem.unit_costs.of_instance(about.vnf, problem.demand[node], hosts)
    vnfs, groups = encode_graph(problem.graph).vnfs, problem.groups
    signs = [[(vnf in group.vnfs) * (1 if group.together else -1) for group in groups] for vnf in vnfs]
    return Rules(
        True,
        sites,
        np.where(soonest < inf, sites["cost"], inf).min(axis=1),
        np.array([problem.service.vnfs[node.vnf].processing_ms for node in problem.graph.nodes], np.float64),
        _crossings(problem),
        problem.network.transit,
        *_limits(problem, tables),
        np.array(signs, np.int64).reshape(len(vnfs), len(groups)),
        np.array([group.domain for group in groups], np.int64).reshape(len(groups), soonest.shape[1]),
    )


def _crossings(problem: Problem) -> Records:
    network = problem.network
    crossings = np.zeros((2 if problem.service.links else 1, len(network.tail)), CROSSING)
    for two_way, row in enumerate(crossings):
        row["price"], row["per_hop"] = problem.unit_costs.of_arcs(network, bool(two_way))
        row["latency"], row["jitter"] = network.delays(bool(two_way))
    return crossings


def _limits(problem: Problem, tables: Tables) -> tuple[Records, Records]:
    """Those of the needs, and those of the outlets."""
    needs, outlets = (np.array([_loosest([])] * len(rows), LIMITS) for rows in (tables.needs, tables.outlets))
    if delays := problem.delays:
        of_outlet = [(limit_of(latency), limit_of(jitter)) for latency, jitter in delays.of_outlet]
        for row, outlet in enumerate(tables.outlets["index"].tolist()):
            outlets[row] = _loosest([of_outlet[outlet]])
        for inlet, about in enumerate(problem.graph.inlets):
            needs[len(tables.singles) + inlet] = _loosest(
                [of_outlet[outlet] for outlet in about.outlets],
                delays.on_timed_path[inlet],
                delays.latest[inlet],
            )
        for need, link in enumerate(tables.needs["link"].tolist()):
            if link >= 0:
                requirement = problem.fixed_requirement(link)
                needs[need] = _loosest([(requirement.max_latency, requirement.max_jitter)])
    return needs, outlets


def _loosest(
    limits: list[tuple[float, float]], is_timed: bool = False, latest: float = inf
) -> tuple[float, ...]:
    """A row of LIMITS, from pairs of a latency and a jitter."""
    latencies, jitters = zip(*limits or [(inf, inf)], strict=True)
    heeds = is_timed or min(latencies) < inf, min(jitters) < inf
    return is_timed, *heeds, max(latencies), max(jitters), latest
