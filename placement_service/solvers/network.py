"""A substrate's links as arrays. An arc is one direction of a link."""

from functools import cached_property
from math import inf

import numpy as np

from placement_service.model.substrate import CAPACITY_TOLERANCE, Substrate
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import adjacency

# Half of what the verifier allows, so that a sum taken in another order still passes.
SLACK = (1 + CAPACITY_TOLERANCE) / 2


def scarcity(free: Floats) -> Floats:
    """The price of one unit under equation 9. What is exhausted carries nothing, so any price will do."""
    return 1 / np.where(free > 0, free, inf)


class Network:
    """The arcs, with what is free on each and what a Mbit/s costs there."""

    def __init__(self, substrate: Substrate, host_index: dict[str, int]) -> None:
        links = substrate.links
        tails = [host_index[link.source] for link in links]
        heads = [host_index[link.target] for link in links]
        free = [inf if (bandwidth := link.bandwidth) is None else bandwidth for link in links]
        both_ways = [index for index, link in enumerate(links) if not link.directed]
        self.tail: Ints = np.array(tails + [heads[index] for index in both_ways], np.int64)
        self.head: Ints = np.array(heads + [tails[index] for index in both_ways], np.int64)
        self.bandwidth: Floats = np.array(free + [free[index] for index in both_ways], np.float64)
        self.room = self.bandwidth * SLACK
        self.price = scarcity(self.bandwidth)
        self.outward = adjacency(self.tail, self.head, len(host_index))
        self.inward = adjacency(self.head, self.tail, len(host_index))

    @cached_property
    def reverse(self) -> Ints:
        """The opposite of each arc, or -1."""
        ends = list(zip(self.tail.tolist(), self.head.tolist(), strict=True))
        arc_between = {pair: arc for arc, pair in enumerate(ends)}
        return np.array([arc_between.get((head, tail), -1) for tail, head in ends], np.int64)

    def two_way(self, price: Floats, room: Floats) -> tuple[Floats, Floats]:
        """The price and the room of each arc for a fixed link, which takes the opposite arc too."""
        return price + price[self.reverse], np.where(
            self.reverse < 0, -1.0, np.minimum(room, room[self.reverse])
        )
