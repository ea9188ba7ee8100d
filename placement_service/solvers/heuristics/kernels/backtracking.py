"""Algorithm 1 of the paper. The mapping is its stack, so that it can stop and go on."""

from placement_service.solvers.heuristics.kernels.candidates import Neighbours, take
from placement_service.solvers.heuristics.kernels.look_ahead import LookAhead
from placement_service.solvers.heuristics.kernels.mapping import Mapping, is_finished, retract
from placement_service.solvers.heuristics.kernels.neighbours import generate
from placement_service.solvers.heuristics.kernels.records import Record, Records, Tables, record
from placement_service.solvers.heuristics.kernels.rules import Rules
from placement_service.solvers.kernels.compiler import kernel, routine

BACKTRACKING = record("backtracks_left is_returning has_succeeded")


@kernel
def backtrack(
    tables: Tables,
    rules: Rules,
    mapping: Mapping,
    ahead: LookAhead,
    near: Neighbours,
    progress: Records,
    work: int,
) -> bool:
    """Search for about this much work. Returns whether the search has ended."""
    counters, state = mapping.counters[0], progress[0]
    counters.work = 0
    while counters.work < work:
        if is_finished(tables, mapping):
            state.has_succeeded = True
            return True
        # Generating the candidates again after a backtrack saves keeping a tree for each step.
        count = generate(tables, rules, mapping, ahead, near)
        chosen = next_in_order(near.candidates, count, mapping.steps[counters.depth + 1], state.is_returning)
        state.is_returning = chosen < 0
        if chosen >= 0:
            take(tables, rules, mapping, near, chosen)
        elif counters.depth and state.backtracks_left:
            retract(tables, mapping)
            state.backtracks_left -= 1
        else:
            return True
    return False


@routine
def next_in_order(candidates: Records, count: int, failed: Record, has_failed: int) -> int:
    """Return the first candidate, or the first after one that has failed. Return -1 if there is none."""
    chosen = -1
    for index in range(count):
        is_untried = not has_failed or _precedes(failed, candidates[index])
        if is_untried and (chosen < 0 or _precedes(candidates[index], candidates[chosen])):
            chosen = index
    return chosen


@routine
def _precedes(one: Record, other: Record) -> bool:
    """First what calls for the fewest further instances, then the cheapest, then the closest."""
    if one.height != other.height:
        return bool(one.height < other.height)
    if one.cost != other.cost:
        return bool(one.cost < other.cost)
    if one.hops != other.hops:
        return bool(one.hops < other.hops)
    if one.option != other.option:
        return bool(one.option < other.option)
    return bool(one.path < other.path)
