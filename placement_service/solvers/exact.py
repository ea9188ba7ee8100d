"""The algorithms that, given time, prove an optimum or that there is none."""

from contextlib import suppress
from dataclasses import replace
from math import inf

from placement_service.model.params import Params
from placement_service.solvers import checks
from placement_service.solvers.deadline import OutOfTime, TooLarge
from placement_service.solvers.dynamic.costs import Costs
from placement_service.solvers.dynamic.floors import Floors, floors_of
from placement_service.solvers.dynamic.improvement import Improvement
from placement_service.solvers.dynamic.programme import Programme
from placement_service.solvers.dynamic.relaxation import relax
from placement_service.solvers.dynamic.sharing import bound_by_sharing
from placement_service.solvers.heuristics.rec import rec
from placement_service.solvers.ilp.first_stage import is_composable
from placement_service.solvers.ilp.scope import whole_scope
from placement_service.solvers.ilp.search import build_model, search, solve_round
from placement_service.solvers.ilp.timing import unfolded
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.problem import Problem
from placement_service.solvers.rigid.search import branch_and_bound
from placement_service.solvers.task import Task

_PATIENCE = 12  # rounds of improvement without a gain, before the ILP has its turn


def auto(task: Task, outcome: Outcome) -> None:
    """The ladder. Each rung runs only if a gap is left, and the last only if the ILP cannot."""
    programme = relax(task.problem, task.deadline, outcome)
    if not outcome.settled:
        with suppress(OutOfTime):
            branch_and_bound(task.problem, task.deadline.share(1 / 3), outcome)
    improvement = _improve(task, programme, outcome)
    if improvement is None or outcome.settled:
        return
    with suppress(OutOfTime, TooLarge):
        _search(task, programme, outcome)
    improvement.run(task.deadline)


def ilp1stage(task: Task, outcome: Outcome) -> None:
    """The programme narrows the model and gives it a start, but the proof is left to HiGHS."""
    programme = relax(task.problem, task.deadline, outcome)
    _improve(task, programme, outcome)
    known, outcome.lower_bound = outcome.lower_bound or 0.0, None
    try:
        if known < inf:  # else no variable is left
            _search(task, programme, outcome)
    finally:
        outcome.raise_bound(known)


def ilp1stage_plain(task: Task, outcome: Outcome) -> None:
    """The baseline: equations 1 to 9 as written, with HiGHS's own settings."""
    problem = _for_ilp(task.problem)
    model = build_model(problem, whole_scope(problem), task.deadline)
    solve_round(model, task.deadline, task.seed, outcome)


def _improve(task: Task, programme: Programme | None, outcome: Outcome) -> Improvement | None:
    """Find a good placement and bound while that pays. Returns the means to go on, if a gap may be left."""
    problem, deadline = task.problem, task.deadline
    if outcome.settled:
        return None
    costs = programme or Costs(problem, problem.prices, deadline)
    if costs.base == inf:
        outcome.raise_bound(inf)
        return None
    improvement = Improvement(costs, programme.family if programme else None, task.seed, outcome)
    with suppress(OutOfTime):
        improvement.run(deadline.share(1 / 2), rounds=2)
    if outcome.draft is None and not outcome.settled:
        _try_other_ways(task, outcome)
    if programme is None and not outcome.settled:
        with suppress(OutOfTime):
            bound_by_sharing(costs, deadline.share(1 / 2), outcome)
    with suppress(OutOfTime):
        improvement.run(
            deadline.share(1 / 2), patience=_PATIENCE * (1 if programme else len(problem.graph.terminals))
        )
    return improvement


def _try_other_ways(task: Task, outcome: Outcome) -> None:
    """The tables know no counts, and a descent never turns back. The first stage and `rec` do."""
    problem = task.problem
    with suppress(OutOfTime, TooLarge):
        rec(replace(task, deadline=task.deadline.share(1 / 4), params=Params()), outcome)
    with suppress(OutOfTime):
        if outcome.draft is None and not is_composable(
            problem.graph, problem.counts, task.deadline.share(1 / 8)
        ):
            outcome.refute(checks.NOT_COMPOSABLE)


def _search(task: Task, programme: Programme | None, outcome: Outcome) -> None:
    problem = _for_ilp(task.problem)
    if problem is not task.problem:
        programme = relax(problem, task.deadline.share(1 / 2), outcome)
    if programme and programme.value == inf:
        return
    search(problem, floors_of(programme) if programme else Floors(), task.deadline, task.seed, outcome)


def _for_ilp(problem: Problem) -> Problem:
    graph = unfolded(problem.delays) if problem.delays else problem.graph
    return problem if graph is problem.graph else problem.varied(graph=graph)
