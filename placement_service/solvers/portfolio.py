"""The algorithms that combine several methods: `auto`, the one-stage ILPs and the two-stage ILPs."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from math import inf

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.params import Params
from placement_service.model.result import Reason
from placement_service.model.service import Service
from placement_service.solvers import checks
from placement_service.solvers.constraints.base import CompositionConstraint, NotSupported
from placement_service.solvers.deadline import OutOfTime, TooLarge
from placement_service.solvers.fixed_graph.search import branch_and_bound
from placement_service.solvers.heuristics.rec import rec
from placement_service.solvers.ilp.first_stage import Weights, compose, is_composable
from placement_service.solvers.ilp.scope import whole_scope
from placement_service.solvers.ilp.search import build_model, solve_ilp, solve_round
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.dual_ascent import dual_ascent
from placement_service.solvers.steiner_dp.fixing import FixingBounds, fixing_bounds
from placement_service.solvers.steiner_dp.lagrangian import LagrangianHeuristic
from placement_service.solvers.steiner_dp.relaxation import solve_relaxation
from placement_service.solvers.steiner_dp.tables import SteinerTables
from placement_service.solvers.task import Task

_NO_EMBEDDING = Reason(
    code="method_exhausted",
    message="The composition of the first stage does not fit. Another one may: try the algorithm 'auto'.",
)
_PATIENCE = 12  # rounds of the Lagrangian heuristic without a better incumbent, before the ILP has its turn


def auto(task: Task, state: SearchState) -> None:
    """Run the methods from the quickest to the most thorough, each only if a gap is left.

    1. The dynamic programme solves a relaxation, whose solution is usually feasible and so optimal.
    2. If the service is a fixed graph, branch and bound searches the hosts.
    3. The Lagrangian heuristic improves the incumbent and the bound, while that pays.
    4. The ILP closes the gap. If it cannot be built or finished, step 3 goes on until the deadline.
    """
    tables = solve_relaxation(task.problem, task.deadline, state)
    if not state.is_solved:
        with suppress(OutOfTime):
            branch_and_bound(task.problem, task.deadline.share(1 / 3), state)
    lagrangian = _improve(task, tables, state)
    if lagrangian is None or state.is_solved:
        return
    with suppress(OutOfTime, TooLarge, NotSupported):
        _close_gap(task, tables, state)
    lagrangian.run(task.deadline)


def ilp1stage(task: Task, state: SearchState) -> None:
    """Solve the paper's one-stage ILP. The dynamic programme fixes variables and gives a warm start."""
    tables = solve_relaxation(task.problem, task.deadline, state)
    _improve(task, tables, state)
    known, state.lower_bound = state.lower_bound or 0.0, None  # so that the proof is left to HiGHS
    try:
        if known < inf:  # else no variable is left
            _close_gap(task, tables, state)
    finally:
        state.raise_bound(known)


def ilp1stage_plain(task: Task, state: SearchState) -> None:
    """Solve equations 1 to 9 as written, with HiGHS's own settings. This is the benchmarks' baseline."""
    problem = _for_ilp(task.problem)
    model = build_model(problem, whole_scope(problem), task.deadline)
    solve_round(model, task.deadline, task.seed, state)


def ilp2stage(weigh: Callable[[Service, AugmentedGraph], Weights], task: Task, state: SearchState) -> None:
    """Choose the composition that is lightest by `weigh`, and then embed it as cheaply as it can be.

    What the second stage proves holds for that one composition, so only its incumbent is passed on.
    """
    service, graph = task.problem.service, task.problem.graph
    constraints = task.problem.constraints_of(CompositionConstraint)
    chosen = compose(graph, weigh(service, graph), constraints, task.deadline.share(1 / 2))
    if chosen is None:
        state.refute(checks.NOT_COMPOSABLE)
        return
    problem, second = task.problem.variant(graph=chosen), SearchState(on_incumbent=state.on_incumbent)
    try:
        if not checks.infeasibilities(problem):
            auto(replace(task, problem=problem), second)
    finally:
        state.update_incumbent(second.incumbent)
    if second.incumbent is None:
        state.reasons = (_NO_EMBEDDING,)


def _improve(task: Task, tables: SteinerTables | None, state: SearchState) -> LagrangianHeuristic | None:
    """Improve the incumbent and the bound while that pays. Return the heuristic, if a gap may be left.

    `tables` is None if the dynamic programme had too many terminals. Dual ascent then gives the bound.
    """
    problem, deadline = task.problem, task.deadline
    if state.is_solved:
        return None
    costs = tables or RelaxedCosts(problem, problem.unit_costs, deadline)
    if costs.base == inf:  # a part that every solution contains cannot be placed
        state.raise_bound(inf)
        return None
    lagrangian = LagrangianHeuristic(costs, tables.family if tables else None, task.seed, state)
    with suppress(OutOfTime):
        lagrangian.run(deadline.share(1 / 2), rounds=2)
    if state.incumbent is None and not state.is_solved:
        _find_first_incumbent(task, state)
    if tables is None and not state.is_solved:
        with suppress(OutOfTime):
            dual_ascent(costs, deadline.share(1 / 2), state)
    patience = _PATIENCE * (1 if tables else len(problem.graph.terminals))
    with suppress(OutOfTime):
        lagrangian.run(deadline.share(1 / 2), patience=patience)
    return lagrangian


def _find_first_incumbent(task: Task, state: SearchState) -> None:
    """Try `rec`, which backtracks where the traceback cannot. If it fails, ask whether anything composes."""
    with suppress(OutOfTime, TooLarge, NotSupported):
        rec(replace(task, deadline=task.deadline.share(1 / 4), params=Params()), state)
    if state.incumbent is None:
        constraints = task.problem.constraints_of(CompositionConstraint)
        with suppress(OutOfTime):
            if not is_composable(task.problem.graph, constraints, task.deadline.share(1 / 8)):
                state.refute(checks.NOT_COMPOSABLE)


def _close_gap(task: Task, tables: SteinerTables | None, state: SearchState) -> None:
    """Solve the ILP without the variables that the dynamic programme's tables rule out."""
    problem = _for_ilp(task.problem)
    if problem is not task.problem:
        tables = solve_relaxation(problem, task.deadline.share(1 / 2), state)
    if tables and tables.value == inf:
        return
    solve_ilp(problem, fixing_bounds(tables) if tables else FixingBounds(), task.deadline, task.seed, state)


def _for_ilp(problem: Problem) -> Problem:
    graph = problem.ilp_graph()
    return problem if graph is problem.graph else problem.variant(graph=graph)
