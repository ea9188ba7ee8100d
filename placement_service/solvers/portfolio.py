"""The algorithms that, given time, prove an optimum or that there is none."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.params import Params
from placement_service.model.result import Reason
from placement_service.model.service import Service
from placement_service.solvers import checks
from placement_service.solvers.deadline import OutOfTime, TooLarge
from placement_service.solvers.fixed_graph.search import branch_and_bound
from placement_service.solvers.heuristics.rec import rec
from placement_service.solvers.ilp.first_stage import Weights, compose, is_composable
from placement_service.solvers.ilp.scope import whole_scope
from placement_service.solvers.ilp.search import build_model, search, solve_round
from placement_service.solvers.ilp.timing import unfolded
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.dual_ascent import dual_ascent
from placement_service.solvers.steiner_dp.fixing import FixingBounds, fixing_bounds
from placement_service.solvers.steiner_dp.lagrangian import LagrangianHeuristic
from placement_service.solvers.steiner_dp.relaxation import relax
from placement_service.solvers.steiner_dp.tables import SteinerTables
from placement_service.solvers.task import Task

_NO_EMBEDDING = Reason(
    code="method_exhausted",
    message="The composition of the first stage does not fit. Another one may: try the algorithm 'auto'.",
)

_PATIENCE = 12  # rounds of improvement without a gain, before the ILP has its turn


def auto(task: Task, state: SearchState) -> None:
    """The ladder. Each rung runs only if a gap is left, and the last only if the ILP cannot."""
    tables = relax(task.problem, task.deadline, state)
    if not state.is_solved:
        with suppress(OutOfTime):
            branch_and_bound(task.problem, task.deadline.share(1 / 3), state)
    lagrangian = _improve(task, tables, state)
    if lagrangian is None or state.is_solved:
        return
    with suppress(OutOfTime, TooLarge):
        _search(task, tables, state)
    lagrangian.run(task.deadline)


def ilp1stage(task: Task, state: SearchState) -> None:
    """The programme narrows the model and gives it a start, but the proof is left to HiGHS."""
    tables = relax(task.problem, task.deadline, state)
    _improve(task, tables, state)
    known, state.lower_bound = state.lower_bound or 0.0, None
    try:
        if known < inf:  # else no variable is left
            _search(task, tables, state)
    finally:
        state.raise_bound(known)


def ilp1stage_plain(task: Task, state: SearchState) -> None:
    """The baseline: equations 1 to 9 as written, with HiGHS's own settings."""
    problem = _for_ilp(task.problem)
    model = build_model(problem, whole_scope(problem), task.deadline)
    solve_round(model, task.deadline, task.seed, state)


def _improve(task: Task, tables: SteinerTables | None, state: SearchState) -> LagrangianHeuristic | None:
    """Find a good placement and bound while that pays. Returns the means to go on, if a gap may be left."""
    problem, deadline = task.problem, task.deadline
    if state.is_solved:
        return None
    costs = tables or RelaxedCosts(problem, problem.unit_costs, deadline)
    if costs.base == inf:
        state.raise_bound(inf)
        return None
    lagrangian = LagrangianHeuristic(costs, tables.family if tables else None, task.seed, state)
    with suppress(OutOfTime):
        lagrangian.run(deadline.share(1 / 2), rounds=2)
    if state.incumbent is None and not state.is_solved:
        _try_other_ways(task, state)
    if tables is None and not state.is_solved:
        with suppress(OutOfTime):
            dual_ascent(costs, deadline.share(1 / 2), state)
    with suppress(OutOfTime):
        lagrangian.run(
            deadline.share(1 / 2), patience=_PATIENCE * (1 if tables else len(problem.graph.terminals))
        )
    return lagrangian


def _try_other_ways(task: Task, state: SearchState) -> None:
    """The tables know no counts, and a descent never turns back. The first stage and `rec` do."""
    problem = task.problem
    with suppress(OutOfTime, TooLarge):
        rec(replace(task, deadline=task.deadline.share(1 / 4), params=Params()), state)
    with suppress(OutOfTime):
        if state.incumbent is None and not is_composable(
            problem.graph, problem.counts, task.deadline.share(1 / 8)
        ):
            state.refute(checks.NOT_COMPOSABLE)


def _search(task: Task, tables: SteinerTables | None, state: SearchState) -> None:
    problem = _for_ilp(task.problem)
    if problem is not task.problem:
        tables = relax(problem, task.deadline.share(1 / 2), state)
    if tables and tables.value == inf:
        return
    search(problem, fixing_bounds(tables) if tables else FixingBounds(), task.deadline, task.seed, state)


def _for_ilp(problem: Problem) -> Problem:
    graph = unfolded(problem.delays) if problem.delays else problem.graph
    return problem if graph is problem.graph else problem.varied(graph=graph)


def ilp2stage(weigh: Callable[[Service, AugmentedGraph], Weights], task: Task, state: SearchState) -> None:
    """What the second stage proves holds for one composition only, so just its placement is passed on."""
    service, graph = task.problem.service, task.problem.graph
    chosen = compose(graph, weigh(service, graph), task.problem.counts, task.deadline.share(1 / 2))
    if chosen is None:
        state.refute(checks.NOT_COMPOSABLE)
        return
    problem, second = task.problem.varied(graph=chosen), SearchState(on_incumbent=state.on_incumbent)
    try:
        if not checks.infeasibilities(problem):
            auto(replace(task, problem=problem), second)
    finally:
        state.update_incumbent(second.incumbent)
    if second.incumbent is None:
        state.reasons = (_NO_EMBEDDING,)
