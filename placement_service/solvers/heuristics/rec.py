"""The recursive heuristic: the first mapping that a depth-first search completes."""

import numpy as np

from placement_service.solvers.heuristics.decoding import decode
from placement_service.solvers.heuristics.kernels.backtracking import BACKTRACKING, backtrack
from placement_service.solvers.heuristics.rules import encode
from placement_service.solvers.heuristics.workspace import (
    SLICE,
    empty_mapping,
    new_look_ahead,
    new_neighbours,
)
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.task import Task


def rec(task: Task, state: SearchState) -> None:
    """Run the paper's Algorithm 1. Raises OutOfTime at the deadline."""
    problem = task.problem
    task.deadline.check()
    tables, rules = encode(problem, task.params.kappa, task.deadline)
    mapping = empty_mapping(problem, tables)
    ahead, near = new_look_ahead(tables, mapping), new_neighbours(tables, rules, mapping)
    progress = np.zeros(1, BACKTRACKING)
    progress["backtracks_left"] = task.params.alpha
    while not backtrack(tables, rules, mapping, ahead, near, progress, SLICE):
        task.deadline.check()
    if progress["has_succeeded"][0]:
        state.update_incumbent(
            decode(problem, tables, mapping.steps[: mapping.counters["depth"][0] + 1], mapping.arcs)
        )
