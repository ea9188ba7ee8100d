"""The paths to an origin within limits on delay, cheapest first, found only as far as they are asked for.

As in bounded_paths.py, a host keeps each path that no cheaper one beats in the delays that matter.
"""

from typing import NamedTuple

from placement_service.solvers.heuristics.kernels.records import Record, Records, Tables, record
from placement_service.solvers.heuristics.kernels.rules import Rules
from placement_service.solvers.kernels.compiler import Floats, Ints, routine

# A path from `host` starts with `arc` and goes on as the path `onward`. `sibling` is the host's previous one.
PATH = record("host hops arc onward sibling", floats="cost latency jitter")
PROGRESS = record("need num_found num_settled num_waiting", floats="max_latency")


class Paths(NamedTuple):
    """The state of a label-setting search towards one origin."""

    found: Records  # once it is full, no more are looked for
    order: Ints  # those that are settled
    heap: Ints  # those that wait
    newest: Ints  # by host: its last settled path, or -1
    progress: Records  # one row


@routine
def start(paths: Paths, origin: int, need: int, max_latency: float) -> None:
    """Start a new search."""
    state, root = paths.progress[0], paths.found[0]
    for position in range(state.num_settled):
        paths.newest[paths.found[paths.order[position]].host] = -1
    state.need, state.max_latency = need, max_latency
    state.num_found, state.num_settled, state.num_waiting = 1, 0, 1
    root.host, root.hops, root.cost, root.latency, root.jitter = origin, 0, 0.0, 0.0, 0.0
    paths.heap[0] = 0


@routine
def settle(tables: Tables, rules: Rules, link_residual: Floats, paths: Paths) -> int:
    """Settle the cheapest path that waits, unless it is beaten. Returns the work that it took."""
    state, index = paths.progress[0], _pop(paths)
    path, need, limits = paths.found[index], tables.needs[state.need], rules.need_limits[state.need]
    if _is_beaten(paths.found, paths.newest[path.host], path, limits):
        return 4
    path.sibling, paths.newest[path.host] = paths.newest[path.host], index
    paths.order[state.num_settled] = index
    state.num_settled += 1
    if path.hops and not rules.transit[path.host]:
        return 4
    for slot in range(tables.first[path.host], tables.first[path.host + 1]):
        arc = tables.arcs[slot]
        if need.bandwidth > link_residual[arc] or state.num_found == len(paths.found):
            continue
        if need.link >= 0 and (
            tables.reverse[arc] < 0 or need.bandwidth > link_residual[tables.reverse[arc]]
        ):
            continue
        crossing, longer = rules.crossings[int(need.link >= 0), arc], paths.found[state.num_found]
        longer.host, longer.hops, longer.arc, longer.onward = tables.far[slot], path.hops + 1, arc, index
        longer.cost = path.cost + need.bandwidth * crossing.price + crossing.per_hop
        longer.latency, longer.jitter = path.latency + crossing.latency, path.jitter + crossing.jitter
        is_within = longer.latency <= state.max_latency and longer.jitter <= limits.max_jitter
        if is_within and not _is_beaten(paths.found, paths.newest[longer.host], longer, limits):
            _push(paths, state.num_found)
            state.num_found += 1
    return int(4 + 2 * (tables.first[path.host + 1] - tables.first[path.host]))


@routine
def _is_beaten(found: Records, rival: int, path: Record, limits: Record) -> bool:
    while rival >= 0:
        is_as_quick = not limits.heeds_latency or found[rival].latency <= path.latency
        if is_as_quick and (not limits.heeds_jitter or found[rival].jitter <= path.jitter):
            return True
        rival = found[rival].sibling
    return False


@routine
def _precedes(found: Records, one: int, other: int) -> bool:
    """Among equal costs the fewest hops win, so that what is free is still used sparingly."""
    if found[one].cost != found[other].cost:
        return bool(found[one].cost < found[other].cost)
    return bool(found[one].hops < found[other].hops if found[one].hops != found[other].hops else one < other)


@routine
def _push(paths: Paths, index: int) -> None:
    heap, hole = paths.heap, paths.progress[0].num_waiting
    paths.progress[0].num_waiting += 1
    while hole and _precedes(paths.found, index, heap[(hole - 1) >> 1]):
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole] = index


@routine
def _pop(paths: Paths) -> int:
    paths.progress[0].num_waiting -= 1
    heap, size = paths.heap, paths.progress[0].num_waiting
    first, hole, child = heap[0], 0, 1
    while child < size:
        child += child + 1 < size and _precedes(paths.found, heap[child + 1], heap[child])
        if _precedes(paths.found, heap[size], heap[child]):
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[size]
    return int(first)
