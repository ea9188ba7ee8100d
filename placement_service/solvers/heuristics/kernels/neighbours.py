"""The paper's GENNEIGH: the candidates for a mapping's next step."""

from math import inf

from placement_service.solvers.heuristics.kernels.breadth_first import start_tree
from placement_service.solvers.heuristics.kernels.candidates import (
    Neighbours,
    gather_anywhere,
    gather_cheapest,
    gather_closest,
)
from placement_service.solvers.heuristics.kernels.cheapest_first import start
from placement_service.solvers.heuristics.kernels.look_ahead import LookAhead, can_finish
from placement_service.solvers.heuristics.kernels.mapping import (
    Mapping,
    has_needs,
    is_short,
    last_step,
    may_grow,
)
from placement_service.solvers.heuristics.kernels.records import Tables
from placement_service.solvers.heuristics.kernels.rules import Rules, due, schedule
from placement_service.solvers.kernels.compiler import routine

_PATIENCE = 20_000  # the look-ahead's moves for one set of candidates: about a millisecond


@routine
def generate(tables: Tables, rules: Rules, mapping: Mapping, ahead: LookAhead, near: Neighbours) -> int:
    """Fill in the candidates for each option that passes the look-ahead, and return their number."""
    if not has_needs(tables, mapping):  # and yet unfinished, so below a minimum
        return 0
    counters, last, request = mapping.counters[0], last_step(mapping), near.request[0]
    request.need, request.origin = _next_need(tables, mapping)
    if request.origin and rules.apply:
        _start_within_limits(rules, mapping, near)
    elif request.origin:
        start_tree(near.tree, mapping.steps[request.origin].host)
    counters.patience = _PATIENCE
    count = 0
    for option in range(tables.needs[request.need].first_option, tables.needs[request.need].end_option):
        choice = tables.options[option]
        node = tables.nodes[choice.node]
        is_placed = node.single >= 0 and mapping.placed[node.single] > 0
        has_spare = choice.outlet >= 0 and mapping.spare[choice.outlet] > 0
        if node.num_hosts == 0 or (choice.outlet >= 0 and not has_spare and node.single >= 0):
            continue
        may_share = has_spare and can_finish(tables, mapping, ahead, option, 0)
        # A new instance only adds needs. Unless a minimum calls for them, it cannot finish if sharing cannot.
        if has_spare and not may_share and not is_short(mapping.spare):
            continue
        may_add = (
            not is_placed
            and may_grow(node, mapping.spare)
            and last.tail + node.end_inlet - node.first_inlet <= tables.max_waiting
            and can_finish(tables, mapping, ahead, option, 1)
        )
        request.option, request.num_holders = option, 0
        if may_share or (is_placed and choice.outlet < 0):
            _mark_holders(tables, mapping, near)
        if not rules.apply:
            count = gather_closest(tables, mapping, near, may_add, count)
        elif request.origin:
            for is_new in range(1 + may_add):
                count = gather_cheapest(tables, rules, mapping, near, is_new, count)
        elif may_add:
            count = gather_anywhere(tables, rules, mapping, near, count)
        if request.num_holders:
            for depth in range(1, counters.depth + 1):
                near.holders[mapping.steps[depth].host] = 0
    counters.work += 1 + 8 * (_PATIENCE - counters.patience)
    return count


@routine
def _next_need(tables: Tables, mapping: Mapping) -> tuple[int, int]:
    """The need that has waited longest and its origin, or else the next single-instance VNF."""
    last = last_step(mapping)
    if last.head < last.tail:
        return mapping.queue[last.head].need, mapping.queue[last.head].origin
    position = 0
    while mapping.placed[tables.singles[position]]:
        position += 1
    mapping.counters[0].work += position
    return tables.singles[position], 0


@routine
def _start_within_limits(rules: Rules, mapping: Mapping, near: Neighbours) -> None:
    request = near.request[0]
    limits = rules.need_limits[request.need]
    request.due = inf
    if limits.is_timed:
        schedule(rules, mapping, near.times)
        request.due = due(rules, mapping.steps, near.times, request.need, request.origin)
    start(near.paths, mapping.steps[request.origin].host, request.need, min(limits.max_latency, request.due))


@routine
def _mark_holders(tables: Tables, mapping: Mapping, near: Neighbours) -> None:
    """On each host, the instance that can meet the option soonest, and of those the newest."""
    request = near.request[0]
    choice = tables.options[request.option]
    for depth in range(mapping.counters[0].depth, 0, -1):
        step = mapping.steps[depth]
        if step.node != choice.node:
            continue
        near.children[step.instance] += step.outlet == choice.outlet
        if not step.is_new:
            continue
        # The end of a fixed link has no outlet, and no limit.
        if choice.outlet < 0 or near.children[depth] < tables.outlets[choice.outlet].max_children:
            rival = near.holders[step.host]
            request.num_holders += rival == 0
            if rival == 0 or (request.due < inf and near.times[depth].ready < near.times[rival].ready):
                near.holders[step.host] = depth
        near.children[depth] = 0
    mapping.counters[0].work += mapping.counters[0].depth
