"""The paper's mapping M: a stack of steps, each of which meets one need."""

from typing import NamedTuple

import numpy as np

from placement_service.solvers.heuristics.kernels.records import Record, Records, Tables, record
from placement_service.solvers.kernels.compiler import Floats, Ints, routine

# A candidate, and then a step. It meets a `need` of the instance made by the step `origin`, or of none if
# that is 0, with an instance on `host` that is new, or was made by the step `instance`. Its `path` is a row
# of the search that found it. The fields from `head` on, `total` and `key` describe the whole mapping.
STEP = record(
    "need origin option node outlet host instance is_new height path hops head tail num_arcs num_singles",
    floats="cost latency total",
    bits="key",
)
WAITING = record("need origin")
# `work` counts inner loops: it is how a kernel knows when to return, without a clock.
COUNTERS = record("depth work patience")


class Mapping(NamedTuple):
    """A partial placement as a stack of steps, with the residual capacity that it leaves."""

    steps: Records  # steps[0] stands for the empty mapping
    arcs: Ints  # the path of each step in turn, from its host to that of its origin
    queue: Records  # the needs of the instances, of which those from `head` to `tail` still wait
    # By outlet, the children that could be added: an initial VNF counts even before it is placed. Then by
    # quota, the instances that could be added. Last, how many instances all minimums still call for.
    spare: Ints
    placed: Ints  # by single-instance VNF: the step that made it, or 0
    residual: Floats  # [host, resource]
    link_residual: Floats
    counters: Records  # one row


@routine
def last_step(mapping: Mapping) -> Record:
    """Return the step on top of the stack."""
    return mapping.steps[mapping.counters[0].depth]


@routine
def is_finished(tables: Tables, mapping: Mapping) -> bool:
    """Tell whether the mapping is a complete placement. This is the paper's FINISHED."""
    return not (has_needs(tables, mapping) or is_short(mapping.spare))


@routine
def has_needs(tables: Tables, mapping: Mapping) -> bool:
    """Tell whether any need is still to be met."""
    last = last_step(mapping)
    return bool(last.head < last.tail or last.num_singles < len(tables.singles))


@routine
def is_short(spare: Ints) -> bool:
    """Tell whether any VNF is below its minimum number of instances."""
    return bool(spare[len(spare) - 1] > 0)


@routine
def may_grow(node: Record, spare: Ints) -> bool:
    """Tell whether a node's VNF is below its maximum number of instances."""
    return bool(node.quota < 0 or spare[node.quota] > 0)


@routine
def key_after(tables: Tables, key: np.uint64, option: int, is_new: int) -> np.uint64:
    """Return the look-ahead's key of the mapping after an option is taken."""
    choice = tables.options[option]
    key += choice.key
    if is_new:
        key += tables.nodes[choice.node].key
    return np.uint64(key)


@routine
def count_children(tables: Tables, spare: Ints, option: int, is_new: int, sign: int) -> None:
    """Update equation 11's counts and the quotas for an option that is taken (sign 1) or taken back (-1)."""
    choice = tables.options[option]
    node = tables.nodes[choice.node]
    if is_new and node.first_inlet < node.end_inlet:
        for outlet in range(node.first_outlet, node.end_outlet):
            spare[outlet] += sign * tables.outlets[outlet].max_children
        if node.quota >= 0:
            if spare[node.quota] + (sign < 0) > node.leeway:
                spare[len(spare) - 1] -= sign
            spare[node.quota] -= sign
    if choice.outlet >= 0:
        spare[choice.outlet] -= sign


@routine
def extend(tables: Tables, mapping: Mapping, candidate: Record) -> None:
    """Add a candidate, whose path has been written after the mapping's arcs."""
    last = last_step(mapping)
    depth = mapping.counters[0].depth + 1
    mapping.counters[0].depth = depth
    mapping.steps[depth] = candidate
    step = mapping.steps[depth]
    step.total = last.total + step.cost
    step.key = key_after(tables, last.key, step.option, step.is_new)
    step.head, step.tail = last.head + (step.origin > 0), last.tail
    step.num_arcs, step.num_singles = last.num_arcs + step.hops, last.num_singles
    _reserve(tables, mapping, step, 1)
    if not step.is_new:
        return
    step.instance = depth
    node = tables.nodes[step.node]
    for need in range(node.first_inlet, node.end_inlet):
        _enqueue(mapping.queue, step, need, depth)
    if node.single >= 0:
        mapping.placed[node.single] = depth
        step.num_singles += 1
        for need in range(tables.needs[node.single].first_link, tables.needs[node.single].end_link):
            if not mapping.placed[tables.needs[need].single]:  # or the far end has queued it
                _enqueue(mapping.queue, step, need, depth)


@routine
def retract(tables: Tables, mapping: Mapping) -> None:
    """Take back the last step. It stays readable until another takes its place."""
    step = last_step(mapping)
    _reserve(tables, mapping, step, -1)
    single = tables.nodes[step.node].single
    if step.is_new and single >= 0:
        mapping.placed[single] = 0
    mapping.counters[0].depth -= 1


@routine
def _enqueue(queue: Records, step: Record, need: int, origin: int) -> None:
    queue[step.tail].need, queue[step.tail].origin = need, origin
    step.tail += 1


@routine
def _reserve(tables: Tables, mapping: Mapping, step: Record, sign: int) -> None:
    count_children(tables, mapping.spare, step.option, step.is_new, sign)
    if step.is_new:
        for resource in range(mapping.residual.shape[1]):
            mapping.residual[step.host, resource] -= sign * tables.demand[step.node, resource]
    need = tables.needs[step.need]
    for position in range(step.num_arcs - step.hops, step.num_arcs):
        arc = mapping.arcs[position]
        mapping.link_residual[arc] -= sign * need.bandwidth
        if need.link >= 0:
            mapping.link_residual[tables.reverse[arc]] -= sign * need.bandwidth
    mapping.counters[0].work += 1 + step.hops
