"""Each algorithm by its name. An algorithm adds what it finds and proves to a search state."""

from collections.abc import Callable
from functools import partial

from placement_service.solvers import checks, portfolio
from placement_service.solvers.constraints.base import NotSupported
from placement_service.solvers.deadline import OutOfTime, TooLarge
from placement_service.solvers.heuristics.mcts import mcts
from placement_service.solvers.heuristics.rec import rec
from placement_service.solvers.ilp import first_stage
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.task import Task

_ALGORITHMS: dict[str, Callable[[Task, SearchState], None]] = {
    "auto": portfolio.auto,
    "ilp1stage": portfolio.ilp1stage,
    "ilp1stage-plain": portfolio.ilp1stage_plain,
    "ilp2stage-b": partial(portfolio.ilp2stage, first_stage.bandwidth),
    "ilp2stage-c": partial(portfolio.ilp2stage, first_stage.processing),
    "rec": rec,
    "mcts": mcts,
}


def solve(algorithm: str, task: Task, state: SearchState | None = None) -> SearchState:
    """Run an algorithm until it ends or the deadline passes. A state without an incumbent gets reasons."""
    state = state or SearchState()
    try:
        if reasons := checks.infeasibilities(task.problem):
            state.refute(*reasons)
        else:
            _ALGORITHMS[algorithm](task, state)
        reason = checks.OUT_OF_TIME if task.deadline.passed else checks.GAVE_UP
    except OutOfTime:
        reason = checks.OUT_OF_TIME
    except TooLarge:
        reason = checks.TOO_LARGE
    except NotSupported as error:
        reason = error.reason
    if state.incumbent is None and not state.reasons:
        state.reasons = (checks.NO_PLACEMENT if state.is_solved else reason,)
    return state
