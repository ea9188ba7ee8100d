"""What every algorithm is given."""

from dataclasses import dataclass

from placement_service.model.params import Params
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.problem import Problem


@dataclass(frozen=True, slots=True)
class Task:
    """A problem with its limits.

    The seed is an algorithm's only randomness, and the deadline its only clock.
    """

    problem: Problem
    deadline: Deadline
    seed: int
    params: Params
