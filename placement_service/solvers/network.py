"""A substrate's links as arrays. An arc is one direction of a link."""

from copy import copy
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
    """The arcs, and what is free on each. What few requests need is worked out when it is first asked for."""

    def __init__(self, substrate: Substrate, host_index: dict[str, int], down: set[str]) -> None:
        """A link that is not up, or that ends at one of the hosts that are `down`, is left out."""
        self._links = [link for link in substrate.links if vars(link)["state"] == "up"]
        if down:
            self._links = [link for link in self._links if down.isdisjoint((link.source, link.target))]
        self._original: Network | None = None  # of a copy, which leaves the rest of the work to it
        # pydantic's attributes are slow to read, and these loops are a tenth of a quick request.
        links = list(map(vars, self._links))
        both_ways = [index for index, link in enumerate(links) if not link["directed"]]
        tails = [host_index[link["source"]] for link in links]
        heads = [host_index[link["target"]] for link in links]
        self.tail: Ints = np.array(tails + [heads[index] for index in both_ways], np.int64)
        self.head: Ints = np.array(heads + [tails[index] for index in both_ways], np.int64)
        self.link = np.arange(len(self.tail))  # the link that each arc is a direction of
        self.link[len(links) :] = both_ways
        self.bandwidth = self._by_arc(
            [inf if (free := link["bandwidth"]) is None else free for link in links]
        )
        self.room = self.bandwidth * SLACK
        self.transit = np.array([host["transit"] for host in map(vars, substrate.hosts.values())])
        self.outward = (*adjacency(self.tail, self.head, len(host_index)), self.transit)
        self.inward = (*adjacency(self.head, self.tail, len(host_index)), self.transit)

    def with_bandwidth(self, free: Floats) -> "Network":
        """The same arcs, with this much free on each."""
        other = copy(self)
        other.bandwidth, other.room, other._original = free, free * SLACK, self._original or self
        return other

    def _by_arc(self, by_link: list[float]) -> Floats:
        return np.array(by_link, np.float64)[self.link]

    @cached_property
    def latency(self) -> Floats:
        return (
            self._original.latency
            if self._original
            else self._by_arc([link.latency_ms for link in self._links])
        )

    @cached_property
    def jitter(self) -> Floats:
        return (
            self._original.jitter
            if self._original
            else self._by_arc([link.jitter_ms for link in self._links])
        )

    @cached_property
    def price(self) -> Floats:
        return self._original.price if self._original else self._by_arc([link.price for link in self._links])

    @cached_property
    def reverse(self) -> Ints:
        """The opposite of each arc, or -1."""
        if self._original:
            return self._original.reverse
        ends = list(zip(self.tail.tolist(), self.head.tolist(), strict=True))
        arc_between = {pair: arc for arc, pair in enumerate(ends)}
        return np.array([arc_between.get((head, tail), -1) for tail, head in ends], np.int64)

    def worse_way(self, by_arc: Floats) -> Floats:
        """A hop of a fixed link has the higher price and delay of its two directions."""
        return np.maximum(by_arc, by_arc[self.reverse])

    def two_way_room(self, room: Floats) -> Floats:
        """The room for a fixed link, which takes the opposite arc too."""
        return np.where(self.reverse < 0, -1.0, np.minimum(room, room[self.reverse]))

    def delays(self, two_way: bool) -> tuple[Floats, Floats]:
        """The latency and the jitter of each arc."""
        return self._two_way_delays if two_way else (self.latency, self.jitter)

    @cached_property
    def _two_way_delays(self) -> tuple[Floats, Floats]:
        return self.worse_way(self.latency), self.worse_way(self.jitter)
