"""Min-plus algebra on tables that have a row for each set of terminals and a column for each host.

Sets are numbered, with 0 the empty set and every part before its whole. The ways to split set s in two
are (part[i], rest[i]) for i in range(first[s], first[s + 1]), each unordered pair once.
"""

import numpy as np

from placement_service.solvers.kernels.compiler import Flags, Floats, Ints, kernel


@kernel
def _live_rows(table: Floats) -> Flags:
    live = np.zeros(len(table), np.bool_)
    for row in range(len(table)):
        for value in table[row]:
            if value < np.inf:
                live[row] = True
                break
    return live


@kernel
def lower_to(table: Floats, hosts: Ints, sets: Ints, costs: Floats) -> None:
    """Lower `table`, whose columns are `hosts`, to `costs`, whose rows are `sets` and columns all hosts."""
    for row, served in enumerate(sets):
        for column, host in enumerate(hosts):
            table[served, column] = min(table[served, column], costs[row, host])


@kernel
def select(table: Floats, extra: Floats, wanted: Flags) -> tuple[Ints, Floats]:
    """Return the wanted sets that some host can serve, and their rows with `extra` added."""
    sets = np.flatnonzero(_live_rows(table) & wanted)
    rows = np.empty((len(sets), len(extra)))
    for row, served in enumerate(sets):
        for column in range(len(extra)):
            rows[row, column] = table[served, column] + extra[column]
    return sets, rows


@kernel
def partition(first: Ints, part: Ints, rest: Ints, child: Floats, max_parts: int, unlimited: bool) -> Floats:
    """Return the least cost of serving each set with at most `max_parts` children that cost `child`."""
    table = child.copy() if max_parts else np.full(child.shape, np.inf)
    table[0] = 0.0
    offered = _live_rows(child)
    live = _live_rows(table)
    num_sets, width = table.shape
    # Largest sets first, a round reads only rows of the last round, and so adds one child.
    # Smallest first, it reads rows of this round, and so adds any number.
    for _ in range(min(1, max_parts - 1) if unlimited else max_parts - 1):
        for step in range(1, num_sets):
            whole = step if unlimited else num_sets - step
            for split in range(first[whole], first[whole + 1]):
                one, others = part[split], rest[split]
                if offered[one] and live[others]:
                    live[whole] = True
                    for column in range(width):
                        total = child[one, column] + table[others, column]
                        table[whole, column] = min(table[whole, column], total)
    return table


@kernel
def combine(first: Ints, part: Ints, rest: Ints, left: Floats, right: Floats) -> Floats:
    """Return the least cost of serving each set with one part by `left` and the other by `right`."""
    table = np.full(left.shape, np.inf)
    in_left, in_right = _live_rows(left), _live_rows(right)
    for whole in range(len(table)):
        for split in range(first[whole] - 1, first[whole + 1]):
            one, other = (whole, 0) if split < first[whole] else (part[split], rest[split])
            for _ in range(2):
                if in_left[one] and in_right[other]:
                    for column in range(len(table[whole])):
                        table[whole, column] = min(
                            table[whole, column], left[one, column] + right[other, column]
                        )
                one, other = other, one
    return table


@kernel
def trace_combine(
    first: Ints, part: Ints, rest: Ints, left: Floats, right: Floats, column: int, whole: int
) -> tuple[int, int]:
    """Return the two parts behind one entry of `combine`."""
    best, shares = np.inf, (whole, 0)
    for split in range(first[whole] - 1, first[whole + 1]):
        one, other = (whole, 0) if split < first[whole] else (part[split], rest[split])
        for _ in range(2):
            if left[one, column] + right[other, column] < best:
                best, shares = left[one, column] + right[other, column], (one, other)
            one, other = other, one
    return shares


@kernel
def trace_partition(
    first: Ints, part: Ints, rest: Ints, child: Floats, max_parts: int, column: int, whole: int
) -> list[int]:
    """Return the children's sets behind one entry of `partition`."""
    cost = child[: whole + 1, column].copy()
    choice = np.full((max_parts, whole + 1), -1, np.int32)  # the split that round r took, if it helped
    num_rounds = 1
    while num_rounds < max_parts and (num_rounds == 1 or choice[num_rounds - 1].max() >= 0):
        for served in range(whole, 0, -1):
            for split in range(first[served], first[served + 1]):
                total = child[part[split], column] + cost[rest[split]]
                if total < cost[served]:
                    cost[served], choice[num_rounds, served] = total, split
        num_rounds += 1
    parts = []
    for round_ in range(num_rounds - 1, 0, -1):
        split = choice[round_, whole]
        if split >= 0:
            parts.append(part[split])
            whole = rest[split]
    parts.append(whole)
    return parts


@kernel
def subset_splits(num_terminals: int) -> tuple[Ints, Ints, Ints]:
    """Return all splits of all subsets, numbered by their bit masks. `part` holds the lowest terminal."""
    num_sets = 1 << num_terminals
    first = np.zeros(num_sets + 1, np.int64)
    part = np.empty((3**num_terminals + 1) // 2 - num_sets, np.int64)
    rest = np.empty_like(part)
    split = 0
    for whole in range(1, num_sets):
        others = higher = whole & (whole - 1)
        while others:
            part[split], rest[split] = whole ^ others, others
            split += 1
            others = (others - 1) & higher
        first[whole + 1] = split
    return first, part, rest
