"""Encodes a problem's constraints and unit costs as the rules of `kernels/rules.py`."""

from math import inf

import numpy as np

from placement_service.solvers.constraints.views import KernelRules
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.heuristics.encoding import encode_graph, encode_tables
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


def encode(problem: Problem, kappa: int, deadline: Deadline) -> tuple[Tables, Rules]:
    """Return all that the kernels read of a problem. Raises NotSupported, OutOfTime and TooLarge."""
    rules = KernelRules()
    for constraint in problem.constraints:
        constraint.encode(rules)
    tables = encode_tables(problem, rules, kappa)
    if problem.service.objective == "scarcity" and not problem.constraints:
        return tables, _NO_RULES
    return tables, _encode_rules(problem, rules, tables, deadline)


def _encode_rules(problem: Problem, rules: KernelRules, tables: Tables, deadline: Deadline) -> Rules:
    """This also tells `tables` which nodes are left without a host, so that the look-ahead avoids them."""
    soonest = soonest_departures(problem, rules, deadline)
    tables.nodes["num_hosts"] = (soonest < inf).sum(axis=1)
    sites = np.zeros(soonest.shape, SITE)
    sites["soonest"] = soonest
    for node, (about, hosts) in enumerate(zip(problem.graph.nodes, problem.hosts, strict=True)):
        sites["cost"][node, hosts] = problem.unit_costs.of_instance(about.vnf, problem.demand[node], hosts)
    vnfs, groups = encode_graph(problem.graph).vnfs, rules.domains
    signs = [[(vnf in group.vnfs) * (1 if group.together else -1) for group in groups] for vnf in vnfs]
    return Rules(
        True,
        sites,
        np.where(soonest < inf, sites["cost"], inf).min(axis=1),
        np.array(problem.processing_ms, np.float64),
        _crossings(problem),
        problem.network.transit,
        *_limits(problem, rules, tables),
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


def _limits(problem: Problem, rules: KernelRules, tables: Tables) -> tuple[Records, Records]:
    """Return the limits on delay of the needs, and those of the outlets."""
    needs, outlets = (np.array([_loosest([])] * len(rows), LIMITS) for rows in (tables.needs, tables.outlets))
    if arrivals := rules.arrivals:
        of_outlet = arrivals.link_limits
        for row, outlet in enumerate(tables.outlets["index"].tolist()):
            outlets[row] = _loosest([of_outlet[outlet]])
        for inlet, about in enumerate(problem.graph.inlets):
            needs[len(tables.singles) + inlet] = _loosest(
                [of_outlet[outlet] for outlet in about.outlets],
                arrivals.is_timed[inlet],
                arrivals.latest[inlet],
            )
        for need, link in enumerate(tables.needs["link"].tolist()):
            if link >= 0:
                requirement = problem.fixed_requirement(link)
                needs[need] = _loosest([(requirement.max_latency, requirement.max_jitter)])
    return needs, outlets


def _loosest(
    limits: list[tuple[float, float]], is_timed: bool = False, latest: float = inf
) -> tuple[float, ...]:
    """Return a row of LIMITS, from pairs of a latency and a jitter."""
    latencies, jitters = zip(*limits or [(inf, inf)], strict=True)
    heeds = is_timed or min(latencies) < inf, min(jitters) < inf
    return is_timed, *heeds, max(latencies), max(jitters), latest
