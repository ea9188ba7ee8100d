"""Mini-bucket elimination: exact while its tables stay small, and a lower bound where they would not.

Nodes are eliminated one by one. A node's bucket holds the tables that depend on it. They are summed and
minimised over its hosts into a message, which joins a later bucket. A bucket whose sum would be too large is
split, and each part then chooses the node's host for itself.
"""

from collections import defaultdict
from itertools import combinations
from math import inf, prod
from typing import NamedTuple

import numpy as np

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.fixed_graph.factors import Factor
from placement_service.solvers.kernels.compiler import Floats

_MAX_CELLS = 200_000  # of one table


class Bucket(NamedTuple):
    """The tables of one node, which is the last axis of each.

    Any other axis is a node of an earlier bucket.
    """

    node: int
    tables: list[Factor]
    messages: list[Factor]  # what it sent on: its estimate, until the node has a host


def eliminate(factors: list[Factor], sizes: list[int], deadline: Deadline) -> tuple[list[Bucket], float]:
    """Return the buckets in the order in which to choose hosts, and the bound.

    `sizes` counts each node's hosts.
    """
    order = _elimination_order(factors, sizes)[::-1]
    rank = {node: position for position, node in enumerate(order)}
    buckets = [Bucket(node, [], []) for node in order]
    for nodes, table in factors:
        axes = sorted(range(len(nodes)), key=lambda axis: rank[nodes[axis]])
        buckets[rank[nodes[axes[-1]]]].tables.append(
            Factor(tuple(nodes[axis] for axis in axes), table.transpose(axes))
        )
    bound = 0.0
    for bucket in reversed(buckets):
        deadline.check()
        parts = [_sum(part, rank, sizes) for part in _split(bucket.tables, sizes)]
        for nodes, table in _balanced(parts) if len(parts) > 1 else parts:
            bucket.messages.append(message := Factor(nodes[:-1], table.min(axis=-1)))
            if message.nodes:
                buckets[rank[message.nodes[-1]]].tables.append(message)
            else:
                bound += float(message.table)
    return buckets, bound


def _elimination_order(factors: list[Factor], sizes: list[int]) -> list[int]:
    """Greedily, the node whose message is smallest. Those with one host go last, and so are placed first."""
    neighbours: dict[int, set[int]] = defaultdict(set)
    for nodes, _ in factors:
        for node in nodes:
            neighbours[node].update(other for other in nodes if other != node and sizes[other] > 1)
    weight = {node: (sizes[node] == 1, len(others)) for node, others in neighbours.items()}
    order = []
    while weight:
        order.append(node := min(weight, key=weight.__getitem__))
        del weight[node]
        others = neighbours[node].intersection(weight)
        for one, other in combinations(others, 2):
            neighbours[one].add(other)
            neighbours[other].add(one)
        for other in others:
            neighbours[other].discard(node)
            weight[other] = (False, len(neighbours[other]))
    return order


def _split(tables: list[Factor], sizes: list[int]) -> list[list[Factor]]:
    parts: list[tuple[set[int], list[Factor]]] = []
    for factor in sorted(tables, key=lambda one: -one.table.size):
        for nodes, members in parts:
            joint = nodes.union(factor.nodes)
            if joint == nodes or (len(joint) <= 16 and prod(sizes[node] for node in joint) <= _MAX_CELLS):
                nodes.update(joint)
                members.append(factor)
                break
        else:
            parts.append((set(factor.nodes), [factor]))
    return [members for _, members in parts]


def _sum(factors: list[Factor], rank: dict[int, int], sizes: list[int]) -> Factor:
    nodes = tuple(sorted({node for factor in factors for node in factor.nodes}, key=rank.__getitem__))
    total: Floats = np.zeros(())
    for factor in reversed(factors):  # smallest first
        total = total + factor.table.reshape([sizes[node] if node in factor.nodes else 1 for node in nodes])
    return Factor(nodes, total)


def _balanced(parts: list[Factor]) -> list[Factor]:
    """Shift costs between the parts until they agree on what each host costs at least. The sum is kept."""
    least = np.array([table.reshape(-1, table.shape[-1]).min(axis=0) for _, table in parts])
    is_possible = (least < inf).all(axis=0)
    least[:, ~is_possible] = 0
    shifts = np.where(is_possible, least.mean(axis=0) - least, inf)
    return [Factor(nodes, table + shift) for (nodes, table), shift in zip(parts, shifts, strict=True)]
