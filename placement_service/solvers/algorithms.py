"""Each algorithm, as a sequence of steps that add to one outcome."""

from collections.abc import Callable
from math import inf

from placement_service.solvers import checks
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.dynamic.floors import Floors, floors_of
from placement_service.solvers.dynamic.relaxation import relax
from placement_service.solvers.ilp.scope import TooLarge, whole_scope
from placement_service.solvers.ilp.search import build_model, search, solve_round
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.problem import Problem


def _auto(problem: Problem, deadline: Deadline, seed: int, outcome: Outcome) -> None:
    programme = relax(problem, deadline, outcome)
    if not outcome.settled:
        search(problem, floors_of(programme) if programme else Floors(), deadline, seed, outcome)


def _ilp1stage(problem: Problem, deadline: Deadline, seed: int, outcome: Outcome) -> None:
    """The programme narrows the model and gives it a start, but the proof is left to HiGHS."""
    programme = relax(problem, deadline, outcome)
    if programme and programme.value == inf:
        return  # no variable is left
    outcome.lower_bound = None
    try:
        search(problem, floors_of(programme) if programme else Floors(), deadline, seed, outcome)
    finally:
        outcome.raise_bound(programme.value if programme else 0.0)


def _ilp1stage_plain(problem: Problem, deadline: Deadline, seed: int, outcome: Outcome) -> None:
    """The baseline: equations 1 to 9 as written, with HiGHS's own settings."""
    solve_round(build_model(problem, whole_scope(problem), deadline), deadline, seed, outcome)


_ALGORITHMS: dict[str, Callable[[Problem, Deadline, int, Outcome], None]] = {
    "auto": _auto,
    "ilp1stage": _ilp1stage,
    "ilp1stage-plain": _ilp1stage_plain,
}


def solve(algorithm: str, problem: Problem, deadline: Deadline, seed: int) -> Outcome:
    """The best that an algorithm finds by the deadline. An outcome without a placement has reasons."""
    if reasons := checks.obstacles(problem):
        return Outcome(lower_bound=inf, reasons=reasons)
    outcome = Outcome()
    try:
        _ALGORITHMS[algorithm](problem, deadline, seed, outcome)
        reason = checks.OUT_OF_TIME if deadline.passed else checks.GAVE_UP
    except OutOfTime:
        reason = checks.OUT_OF_TIME
    except TooLarge:
        reason = checks.TOO_LARGE
    if outcome.draft is None:
        outcome.reasons = (checks.NO_PLACEMENT if outcome.settled else reason,)
    return outcome
