"""Each algorithm, as a sequence of steps that add to one outcome."""

from collections.abc import Callable
from math import inf

from placement_service.solvers import checks
from placement_service.solvers.deadline import OutOfTime
from placement_service.solvers.dynamic.floors import Floors, floors_of
from placement_service.solvers.dynamic.relaxation import relax
from placement_service.solvers.ilp.scope import TooLarge, whole_scope
from placement_service.solvers.ilp.search import build_model, search, solve_round
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.task import Task


def _auto(task: Task, outcome: Outcome) -> None:
    programme = relax(task.problem, task.deadline, outcome)
    if not outcome.settled:
        search(
            task.problem, floors_of(programme) if programme else Floors(), task.deadline, task.seed, outcome
        )


def _ilp1stage(task: Task, outcome: Outcome) -> None:
    """The programme narrows the model and gives it a start, but the proof is left to HiGHS."""
    programme = relax(task.problem, task.deadline, outcome)
    if programme and programme.value == inf:
        return  # no variable is left
    outcome.lower_bound = None
    try:
        search(
            task.problem, floors_of(programme) if programme else Floors(), task.deadline, task.seed, outcome
        )
    finally:
        outcome.raise_bound(programme.value if programme else 0.0)


def _ilp1stage_plain(task: Task, outcome: Outcome) -> None:
    """The baseline: equations 1 to 9 as written, with HiGHS's own settings."""
    solve_round(
        build_model(task.problem, whole_scope(task.problem), task.deadline), task.deadline, task.seed, outcome
    )


_ALGORITHMS: dict[str, Callable[[Task, Outcome], None]] = {
    "auto": _auto,
    "ilp1stage": _ilp1stage,
    "ilp1stage-plain": _ilp1stage_plain,
}


def solve(algorithm: str, task: Task) -> Outcome:
    """The best that an algorithm finds by the deadline. An outcome without a placement has reasons."""
    if reasons := checks.obstacles(task.problem):
        return Outcome(lower_bound=inf, reasons=reasons)
    outcome = Outcome()
    try:
        _ALGORITHMS[algorithm](task, outcome)
        reason = checks.OUT_OF_TIME if task.deadline.passed else checks.GAVE_UP
    except OutOfTime:
        reason = checks.OUT_OF_TIME
    except TooLarge:
        reason = checks.TOO_LARGE
    if outcome.draft is None:
        outcome.reasons = (checks.NO_PLACEMENT if outcome.settled else reason,)
    return outcome
