"""Algorithm 2 of the paper, a step at a time, so that it can stop and go on even within a simulation."""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from placement_service.solvers.heuristics.kernels.backtracking import next_in_order
from placement_service.solvers.heuristics.kernels.candidates import Neighbours, take
from placement_service.solvers.heuristics.kernels.look_ahead import LookAhead
from placement_service.solvers.heuristics.kernels.mapping import Mapping, is_finished, last_step, retract
from placement_service.solvers.heuristics.kernels.neighbours import generate
from placement_service.solvers.heuristics.kernels.records import Record, Records, Tables, record
from placement_service.solvers.heuristics.kernels.rules import Rules
from placement_service.solvers.kernels.compiler import Ints, kernel, routine

# The mapping is decided up to `depth`, and any deeper steps are a simulation of the tally `trying`.
# `count` is the number of candidates for the next decision, or 0 until they are generated. `cheapest` and
# `dearest` are the costs of its successful simulations.
MONTE_CARLO = record(
    "beta depth count trying num_simulations has_chosen best_depth best_size",
    floats="gamma exploration cheapest dearest best_cost",
    bits="random",
)
TALLY = record("candidate visits failures", floats="cost")

_STEPS_PER_RANDOM_ONE = 8


class Search(NamedTuple):
    """The state of one Monte Carlo tree search, and the best mapping that it has completed."""

    progress: Records  # one row
    root: Neighbours  # the candidates for the next decision
    tallies: Records
    best_steps: Records  # the best complete mapping that was met
    best_arcs: Ints


@kernel
def play(
    tables: Tables,
    rules: Rules,
    mapping: Mapping,
    ahead: LookAhead,
    near: Neighbours,
    search: Search,
    work: int,
) -> bool:
    """Search for about this much work. Returns whether a round has ended, with the mapping empty again."""
    counters, state = mapping.counters[0], search.progress[0]
    counters.work = 0
    while counters.work < work:
        is_simulating = counters.depth > state.depth
        if is_simulating or not state.count:
            source = near if is_simulating else search.root
            is_complete = is_finished(tables, mapping)
            count = 0 if is_complete else generate(tables, rules, mapping, ahead, source)
            if is_complete:
                _keep_if_best(mapping, search)
            if not is_simulating:
                _open_decision(state, search.tallies, count)
                if not count:
                    break
                continue
            if not count:
                _score(state, search.tallies[state.trying], is_complete, last_step(mapping).total)
                _rewind(tables, mapping, state.depth)
                continue
            chosen = _roll_out(state, near.candidates, count, rules.apply and state.num_simulations % 2 == 0)
        elif state.count > 1 and state.num_simulations < state.beta:
            state.trying, state.has_chosen = _select(state, search.tallies), True
            source, chosen = search.root, search.tallies[state.trying].candidate
            counters.work += state.count
        else:
            source, chosen = search.root, _best_on_average(state, search.tallies)
            if chosen < 0:
                break
            state.depth, state.count = state.depth + 1, 0
        take(tables, rules, mapping, source, chosen)
    else:
        return False
    state.depth, state.count = 0, 0
    _rewind(tables, mapping, 0)
    return True


@routine
def _roll_out(state: Record, candidates: Records, count: int, is_guided: bool) -> int:
    """The paper's ROLLOUT. Random walks seldom keep to tight bounds, so a guided one mostly follows rec."""
    if is_guided and _random_below(state, _STEPS_PER_RANDOM_ONE):
        return next_in_order(candidates, count, candidates[0], 0)
    return _random_below(state, count)


@routine
def _rewind(tables: Tables, mapping: Mapping, depth: int) -> None:
    while mapping.counters[0].depth > depth:
        retract(tables, mapping)


@routine
def _open_decision(state: Record, tallies: Records, count: int) -> None:
    state.count, state.num_simulations, state.cheapest, state.dearest = count, 0, inf, 0.0
    for index in range(count):
        tally = tallies[index]
        tally.candidate, tally.visits, tally.failures, tally.cost = index, 0, 0, 0.0


@routine
def _select(state: Record, tallies: Records) -> int:
    """The tally to simulate: each once, in random order, and then by UCT."""
    turn = int(state.num_simulations)
    if turn < state.count:
        one, other = tallies[turn], tallies[turn + _random_below(state, state.count - turn)]
        one.candidate, other.candidate = other.candidate, one.candidate
        return turn
    # UCT assumes rewards in a range of 1. Costs have any size, so its bonus is scaled by their range.
    scale = state.dearest - state.cheapest if state.dearest > state.cheapest else _penalty(state)
    bonus = state.exploration * scale * sqrt(log(turn))
    chosen, highest = 0, -inf
    for index in range(state.count):
        bound = _mean_reward(state, tallies[index]) + bonus / sqrt(tallies[index].visits)
        if bound > highest:
            chosen, highest = index, bound
    return chosen


@routine
def _score(state: Record, tally: Record, is_complete: bool, cost: float) -> None:
    state.num_simulations += 1
    tally.visits += 1
    if is_complete:
        tally.cost += cost
        state.cheapest, state.dearest = min(state.cheapest, cost), max(state.dearest, cost)
    else:
        tally.failures += 1


@routine
def _best_on_average(state: Record, tallies: Records) -> int:
    """The candidate to keep, or -1 if every simulation failed. The only one needs no simulation."""
    chosen, highest = 0 if state.count == 1 else -1, -inf
    for index in range(state.count):
        tally = tallies[index]
        if tally.failures < tally.visits and _mean_reward(state, tally) > highest:
            chosen, highest = tally.candidate, _mean_reward(state, tally)
    return chosen


@routine
def _mean_reward(state: Record, tally: Record) -> float:
    return float(-(tally.cost + tally.failures * _penalty(state)) / tally.visits)


@routine
def _penalty(state: Record) -> float:
    """Gamma, raised where needed to keep a failure worse than any success."""
    penalty = float(max(state.gamma, 2 * state.dearest))
    return penalty if penalty > 0 else 1.0


@routine
def _keep_if_best(mapping: Mapping, search: Search) -> None:
    """Among equal costs the fewest steps and hops win, so that what is free is still used sparingly."""
    state, last, depth = search.progress[0], last_step(mapping), mapping.counters[0].depth
    size = depth + last.num_arcs
    if last.total < state.best_cost or (last.total == state.best_cost and size < state.best_size):
        state.best_cost, state.best_size, state.best_depth = last.total, size, depth
        for index in range(depth + 1):
            search.best_steps[index] = mapping.steps[index]
        for index in range(last.num_arcs):
            search.best_arcs[index] = mapping.arcs[index]


@routine
def _random_below(state: Record, count: int) -> int:
    """The high half of Knuth's 64-bit linear congruential generator, scaled to the count."""
    state.random = state.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return int(np.int64(state.random >> np.uint64(32)) * count >> 32)
