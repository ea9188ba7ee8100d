"""Whether a composition can still meet equations 1, 10 and 11, whatever the hosts.

That depends only on counts: the missing terminals (1), the inlets without a parent (10), the children
that each outlet can still take (11), and the instances of each VNF with a minimum or a maximum.
A depth-first search over the counts decides it, and remembers each verdict under a key: the sum of each
count times a random 64-bit number, which one addition keeps up to date.

The question is NP-hard, so the search can run out of patience. It then answers yes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement_service.solvers.heuristics.kernels.mapping import (
    Mapping,
    count_children,
    is_short,
    key_after,
    last_step,
    may_grow,
)
from placement_service.solvers.heuristics.kernels.records import Records, Tables, record
from placement_service.solvers.kernels.compiler import Ints, routine

FRAME = record("need option is_new", bits="key")
Verdicts = NDArray[np.uint64]

_NO, _YES, _UNKNOWN = 0, 1, 2


class LookAhead(NamedTuple):
    """The stack of the look-ahead's search, and its cache of verdicts."""

    verdicts: Verdicts  # keys with a verdict for their last bit. The length is a power of two
    spare: Ints  # as in the mapping
    agenda: Ints  # a stack of needs
    frames: Records  # the choices so far, each with the key before it


@routine
def can_finish(tables: Tables, mapping: Mapping, ahead: LookAhead, option: int, is_new: int) -> bool:
    """Return False only if no composition extends the mapping with this option for its next need."""
    last = last_step(mapping)
    key = key_after(tables, last.key, option, is_new)
    verdict = _recall(ahead.verdicts, key)
    if verdict != _UNKNOWN or mapping.counters[0].patience <= 0:
        return verdict != _NO
    size = 0
    for position in range(len(tables.singles) - 1, -1, -1):
        single = tables.singles[position]
        if not mapping.placed[single] and single != tables.nodes[tables.options[option].node].single:
            ahead.agenda[size] = single
            size += _is_terminal(tables, single)
    for position in range(last.head + 1, last.tail):
        ahead.agenda[size] = mapping.queue[position].need
        size += tables.needs[ahead.agenda[size]].link < 0
    for outlet in range(len(ahead.spare)):
        ahead.spare[outlet] = mapping.spare[outlet]
    mapping.counters[0].patience -= (
        1 + (len(tables.singles) + last.tail - last.head + len(tables.outlets)) // 16
    )
    ahead.frames[0].key = key
    return _search(tables, ahead, _take(tables, ahead, size, option, is_new), mapping.counters)


@routine
def _search(tables: Tables, ahead: LookAhead, size: int, counters: Records) -> bool:
    """Try to meet the first `size` needs of the agenda, and all that they lead to."""
    depth, is_returning = 0, False
    while depth >= 0:
        frame = ahead.frames[depth]
        must_share = False
        if is_returning:
            count_children(tables, ahead.spare, frame.option, frame.is_new, -1)
            size -= frame.is_new * _num_inlets(tables, frame.option)
            must_share = frame.is_new != 0 and _has_spare(tables, ahead.spare, frame.option)
            frame.option += not must_share
        elif not size and is_short(ahead.spare):
            depth, is_returning = depth - 1, True
            continue
        else:
            verdict = _recall(ahead.verdicts, frame.key) if size else _YES
            if verdict == _YES:
                for level in range(depth + 1):
                    _remember(ahead.verdicts, ahead.frames[level].key, _YES)
                return True
            size -= 1
            frame.need = ahead.agenda[size]
            need = tables.needs[frame.need]
            frame.option = need.end_option if verdict == _NO else need.first_option
        end = tables.needs[frame.need].end_option
        while frame.option < end and not _is_possible(tables, ahead.spare, frame.option):
            frame.option += 1
        is_returning = frame.option == end
        if is_returning:
            _remember(ahead.verdicts, frame.key, _NO)
            ahead.agenda[size] = frame.need
            size, depth = size + 1, depth - 1
            continue
        counters[0].patience -= 1
        is_full = depth + 1 == len(ahead.frames) or size + _num_inlets(tables, frame.option) > len(
            ahead.agenda
        )
        if is_full or counters[0].patience <= 0:
            return True
        # A new instance can always wait until those that exist are full, unless a minimum calls for it or
        # for its ancestors. Then it is tried first, and sharing second.
        node = tables.nodes[tables.options[frame.option].node]
        is_called_for = is_short(ahead.spare) and node.single < 0 and may_grow(node, ahead.spare)
        frame.is_new = not _has_spare(tables, ahead.spare, frame.option) or (is_called_for and not must_share)
        size, depth = _take(tables, ahead, size, frame.option, frame.is_new), depth + 1
        ahead.frames[depth].key = key_after(tables, frame.key, frame.option, frame.is_new)
    return False


@routine
def _take(tables: Tables, ahead: LookAhead, size: int, option: int, is_new: int) -> int:
    """Returns the agenda's new size."""
    count_children(tables, ahead.spare, option, is_new, 1)
    if is_new:
        node = tables.nodes[tables.options[option].node]
        for need in range(node.first_inlet, node.end_inlet):
            ahead.agenda[size] = need
            size += 1
    return size


@routine
def _is_possible(tables: Tables, spare: Ints, option: int) -> bool:
    """A node needs a host, and neither an initial VNF nor one at its maximum can have another instance."""
    node = tables.nodes[tables.options[option].node]
    may_add = node.first_inlet < node.end_inlet and may_grow(node, spare)
    return bool(node.num_hosts > 0 and (may_add or _has_spare(tables, spare, option)))


@routine
def _has_spare(tables: Tables, spare: Ints, option: int) -> bool:
    outlet = tables.options[option].outlet
    return bool(outlet >= 0 and spare[outlet] > 0)


@routine
def _num_inlets(tables: Tables, option: int) -> int:
    node = tables.nodes[tables.options[option].node]
    return int(node.end_inlet - node.first_inlet)


@routine
def _is_terminal(tables: Tables, single: int) -> bool:
    return _num_inlets(tables, tables.needs[single].first_option) > 0


@routine
def _recall(verdicts: Verdicts, key: np.uint64) -> int:
    entry = np.int64(verdicts[_slot(verdicts, key)])
    return int(entry & 1) if entry >> 1 == np.int64(key) >> 1 else _UNKNOWN


@routine
def _remember(verdicts: Verdicts, key: np.uint64, verdict: int) -> None:
    """It may take the place of another, which is then found again if it is needed."""
    verdicts[_slot(verdicts, key)] = (np.int64(key) & ~1) | verdict


@routine
def _slot(verdicts: Verdicts, key: np.uint64) -> int:
    return int((np.int64(key) >> 32) & (len(verdicts) - 1))
