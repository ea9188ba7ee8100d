"""Each algorithm by its name. All add what they find and prove to an outcome."""

from collections.abc import Callable
from functools import partial

from placement_service.solvers import checks, exact, two_stage
from placement_service.solvers.deadline import OutOfTime, TooLarge
from placement_service.solvers.heuristics.mcts import mcts
from placement_service.solvers.heuristics.rec import rec
from placement_service.solvers.ilp import first_stage
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.task import Task

_ALGORITHMS: dict[str, Callable[[Task, Outcome], None]] = {
    "auto": exact.auto,
    "ilp1stage": exact.ilp1stage,
    "ilp1stage-plain": exact.ilp1stage_plain,
    "ilp2stage-b": partial(two_stage.ilp2stage, first_stage.bandwidth),
    "ilp2stage-c": partial(two_stage.ilp2stage, first_stage.processing),
    "rec": rec,
    "mcts": mcts,
}


def solve(algorithm: str, task: Task, outcome: Outcome | None = None) -> Outcome:
    """The best that an algorithm finds by the deadline. An outcome without a placement has reasons."""
    outcome = outcome or Outcome()
    try:
        if reasons := checks.obstacles(task.problem):
            outcome.refute(*reasons)
        else:
            _ALGORITHMS[algorithm](task, outcome)
        reason = checks.OUT_OF_TIME if task.deadline.passed else checks.GAVE_UP
    except OutOfTime:
        reason = checks.OUT_OF_TIME
    except TooLarge:
        reason = checks.TOO_LARGE
    if outcome.draft is None and not outcome.reasons:
        outcome.reasons = (checks.NO_PLACEMENT if outcome.settled else reason,)
    return outcome
