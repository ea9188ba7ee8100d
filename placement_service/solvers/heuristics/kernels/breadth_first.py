"""The hosts that can reach an origin, closest first, found only as far as they are asked for."""

from typing import NamedTuple

from placement_service.solvers.heuristics.kernels.records import Record, Records, Tables, record
from placement_service.solvers.kernels.compiler import Floats, Ints, routine

# A host's path starts with `arc`, to the host `onward`, and costs `price` for each Mbit/s.
# It has been found if its `search` is the tree's.
REACHED = record("search hops arc onward", floats="price")
FRONTIER = record("search num_found num_expanded")


class Tree(NamedTuple):
    """The state of a breadth-first search towards one origin."""

    hosts: Records
    order: Ints  # the hosts as they were found
    frontier: Records  # one row


@routine
def start_tree(tree: Tree, origin: int) -> None:
    """Start a new search."""
    frontier, root = tree.frontier[0], tree.hosts[origin]
    frontier.search += 1
    frontier.num_found, frontier.num_expanded = 1, 0
    root.search, root.hops, root.price = frontier.search, 0, 0.0
    tree.order[0] = origin


@routine
def grow(tables: Tables, link_residual: Floats, tree: Tree, need: Record) -> int:
    """Follow the arcs into the next host that have room for a need. Returns how many were looked at.

    Of two paths with equally few hops it keeps the cheaper, so a host's is final once its turn has come.
    """
    frontier = tree.frontier[0]
    host = tree.order[frontier.num_expanded]
    frontier.num_expanded += 1
    hops, so_far = tree.hosts[host].hops + 1, tree.hosts[host].price
    for slot in range(tables.first[host], tables.first[host + 1]):
        other = tree.hosts[tables.far[slot]]
        is_found = other.search == frontier.search
        if is_found and other.hops < hops:
            continue
        arc = tables.arcs[slot]
        if need.bandwidth > link_residual[arc]:
            continue
        price = so_far + tables.arc_price[arc]
        if need.link >= 0:
            opposite = tables.reverse[arc]
            if opposite < 0 or need.bandwidth > link_residual[opposite]:
                continue
            price += tables.arc_price[opposite]
        if not is_found:
            tree.order[frontier.num_found] = tables.far[slot]
            frontier.num_found += 1
        elif price >= other.price:
            continue
        other.search, other.hops, other.price = frontier.search, hops, price
        other.arc, other.onward = arc, host
    return int(tables.first[host + 1] - tables.first[host])
