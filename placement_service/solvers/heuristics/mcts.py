"""Monte Carlo tree search, with root parallelism: independent searches, of which the best wins."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from math import inf

import numpy as np

from placement_service.solvers.heuristics.decoding import decode
from placement_service.solvers.heuristics.kernels.monte_carlo import MONTE_CARLO, TALLY, Search, play
from placement_service.solvers.heuristics.kernels.records import Tables
from placement_service.solvers.heuristics.kernels.rules import Rules
from placement_service.solvers.heuristics.rules import encode
from placement_service.solvers.heuristics.workspace import (
    SLICE,
    empty_mapping,
    new_look_ahead,
    new_neighbours,
)
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.task import Task

_MAX_BETA = 2**62  # doubling stops short of an overflow
_SHOW_EVERY_S = 0.03


def mcts(task: Task, state: SearchState) -> None:
    """Run the paper's Algorithm 2.

    The best mapping that any simulation has completed becomes the incumbent.
    """
    task.deadline.check()
    tables, rules = encode(task.problem, task.params.kappa, task.deadline)
    seeds = np.random.SeedSequence(task.seed).generate_state(task.params.threads, np.uint64).tolist()
    with ThreadPoolExecutor(len(seeds), thread_name_prefix="mcts") as pool:
        others = pool.map(partial(_search, task, tables, rules), seeds[1:])
        # The first search also shows what it has, in case the process is killed before the end.
        shown = SearchState(on_incumbent=state.on_incumbent) if state.on_incumbent else None
        searches = [_search(task, tables, rules, seeds[0], shown), *others]
    # A tie goes to the earlier seed, not to the thread that ended first.
    best = min(searches, key=lambda one: (one.progress["best_cost"][0], one.progress["best_size"][0]))
    _offer(task, tables, best, state)


def _offer(task: Task, tables: Tables, search: Search, state: SearchState) -> None:
    if depth := search.progress["best_depth"][0]:
        state.update_incumbent(decode(task.problem, tables, search.best_steps[: depth + 1], search.best_arcs))


def _search(task: Task, tables: Tables, rules: Rules, seed: int, shown: SearchState | None = None) -> Search:
    params, mapping = task.params, empty_mapping(task.problem, tables)
    ahead, near = new_look_ahead(tables, mapping), new_neighbours(tables, rules, mapping)
    search = Search(
        np.zeros(1, MONTE_CARLO),
        new_neighbours(tables, rules, mapping),
        np.empty(len(near.candidates), TALLY),
        np.empty_like(mapping.steps),
        np.empty_like(mapping.arcs),
    )
    progress = search.progress[0]
    progress["beta"], progress["gamma"], progress["exploration"] = (
        params.beta,
        params.gamma,
        params.exploration,
    )
    progress["random"], progress["best_cost"] = seed, inf
    rounds_left, show_at, shown_cost = params.rounds, task.deadline.remaining - _SHOW_EVERY_S, inf
    while rounds_left and not task.deadline.passed:
        if play(tables, rules, mapping, ahead, near, search, SLICE):
            # A round that met no choice would only repeat itself.
            rounds_left = rounds_left - 1 if progress["has_chosen"] else 0
            progress["beta"] = min(2 * int(progress["beta"]), _MAX_BETA)
        if shown and progress["best_cost"] < shown_cost and task.deadline.remaining < show_at:
            _offer(task, tables, search, shown)
            show_at, shown_cost = task.deadline.remaining - _SHOW_EVERY_S, progress["best_cost"]
    return search
