"""The smallest change: first by the dynamic programme at costs that avoid what is full, then by the ILP."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from placement_service.model.result import Reason
from placement_service.solvers import checks
from placement_service.solvers.constraints.base import NotSupported
from placement_service.solvers.data.problem_data import Ignore
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.deadline import Deadline, OutOfTime, TooLarge
from placement_service.solvers.explanation.changes import ChangeMetric
from placement_service.solvers.explanation.elastic import solve_elastic
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.solution import Solution
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.lagrangian import LagrangianHeuristic
from placement_service.solvers.steiner_dp.relaxation import solve_relaxation

_ROUNDS = 12
_PENALTY = 0.3  # how much dearer a round makes what it overbooks
_BASE_COST = 1e-3  # of what has room
_CLOSE = 1 - 1e-5  # increases are rounded up to six digits


def smallest_change(problem: Problem, start: Solution, deadline: Deadline) -> list[Reason]:
    """Return the smallest increases that are found to admit a request, as a reason for each.

    `start` is a solution that ignores capacities and elastic constraints, so there is always some change.
    """
    metric = ChangeMetric(problem)
    best, least = metric.change_for(start), metric.least_size()
    with suppress(OutOfTime, TooLarge):
        for solution in _guesses(metric, deadline.share(1 / 2)):
            best = min(best, metric.change_for(solution), key=lambda change: change.size)
            if best.size * _CLOSE <= least:
                break
    is_smallest = bool(best.size * _CLOSE <= least)
    with suppress(OutOfTime, TooLarge, NotSupported):
        while not is_smallest:
            before = best.size
            better, has_ended = solve_elastic(metric, before * _CLOSE, deadline)
            if better:
                best = min(best, metric.change_for(better), key=lambda change: change.size)
            if not has_ended:
                break
            # The ILP's precision is relative to the change that it started from.
            is_smallest = bool(best.size >= before / 10)
    return [replace(reason, is_smallest=is_smallest) for reason in best.reasons]


def _guesses(metric: ChangeMetric, deadline: Deadline) -> Iterator[Solution]:
    problem, network = metric.problem, metric.problem.network
    on_hosts = (1 - problem.capacity / metric.demand).clip(min=_BASE_COST)
    on_arcs = (1 - network.bandwidth / metric.bandwidth).clip(min=_BASE_COST)
    ignored = (
        [Ignore.CAPACITY | Ignore.ELASTIC_CONSTRAINTS, Ignore.CAPACITY, Ignore.ELASTIC_CONSTRAINTS]
        if metric.elastic
        else [Ignore.CAPACITY]
    )
    for round_ in range(_ROUNDS):
        ignore = ignored[round_ % len(ignored)]
        variant, per_hop = problem.variant(ignore=ignore), np.full(len(on_arcs), _BASE_COST)
        for constraint in metric.elastic if Ignore.ELASTIC_CONSTRAINTS in ignore else ():
            per_hop += constraint.size_by_arc(problem)
        variant.unit_costs = UnitCosts(on_hosts / metric.demand, on_arcs / metric.bandwidth, per_hop, {})
        if solution := _quick_placement(variant, deadline):
            yield solution
            on_hosts = on_hosts + _PENALTY * (solution.host_use() > problem.residual)
            on_arcs = on_arcs + _PENALTY * (solution.link_use() > network.residual)


def _quick_placement(problem: Problem, deadline: Deadline) -> Solution | None:
    state = SearchState()
    if not checks.infeasibilities(problem) and solve_relaxation(problem, deadline, state) is None:
        LagrangianHeuristic(RelaxedCosts(problem, problem.unit_costs, deadline), None, 0, state).run(
            deadline, rounds=1
        )
    return state.incumbent
