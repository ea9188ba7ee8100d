"""A substrate's links as arrays. An arc is one direction of a link."""

from copy import copy
from functools import cached_property
from math import inf
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from placement_service.model.substrate import CAPACITY_TOLERANCE, Substrate
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.kernels.paths import adjacency

# Half of what the verifier allows, so that a sum taken in another order still passes.
SLACK = (1 + CAPACITY_TOLERANCE) / 2


def scarcity(free: Floats) -> Floats:
    """Return the cost of one unit under equation 9. What is exhausted carries nothing, so it gets 0."""
    return 1 / np.where(free > 0, free, inf)


class PathRequirement(NamedTuple):
    """What a virtual link needs of its path: Mbit/s on each arc, and the most latency and jitter in ms."""

    bandwidth: float
    max_latency: float = inf
    max_jitter: float = inf
    two_way: bool = False  # whether it takes the opposite arcs too, as a fixed link does

    @property
    def is_bounded(self) -> bool:
        """Whether it limits latency or jitter."""
        return self.max_latency < inf or self.max_jitter < inf

    def within(self, latency: float, jitter: float) -> "PathRequirement":
        """Return the requirement with these limits too."""
        return PathRequirement(
            self.bandwidth, min(self.max_latency, latency), min(self.max_jitter, jitter), self.two_way
        )

    def unbounded(self) -> "PathRequirement":
        """Return the requirement without its limits on latency and jitter."""
        return PathRequirement(self.bandwidth, two_way=self.two_way)


class Network:
    """The arcs, and what is free on each. What few requests need is worked out when it is first asked for."""

    def __init__(self, substrate: Substrate, host_index: dict[str, int], down: set[str]) -> None:
        """A link that is not up, or that ends at one of the hosts that are `down`, is left out."""
        # pydantic's attributes are slow to read, and these loops are a tenth of a quick request.
        self._all_links = list(map(vars, substrate.links))
        links = [link for link in self._all_links if link["state"] == "up"]
        if down:
            links = [link for link in links if link["source"] not in down and link["target"] not in down]
        self._links, self._num_hosts = links, len(host_index)
        self._original: Network | None = None  # of a copy, which leaves the rest of the work to it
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
        self.residual = self.bandwidth * SLACK
        self.transit = np.array([host["transit"] for host in map(vars, substrate.hosts.values())])
        self.outward = (*adjacency(self.tail, self.head, len(host_index)), self.transit)
        self.inward = (*adjacency(self.head, self.tail, len(host_index)), self.transit)

    def with_bandwidth(self, free: Floats) -> "Network":
        """Return the same network with this residual bandwidth on each arc."""
        other = copy(self)
        other.bandwidth, other.residual, other._original = free, free * SLACK, self._original or self
        return other

    def prepare(self) -> None:
        """Work out now what requests would on first use."""
        _ = self.price, self._two_way_delays

    def slots(self, first: int) -> Ints:
        """Return the slot of each arc, or -1 if it has no limit. `first` follows the hosts' slots."""
        sizes = np.array(
            [0 if link["bandwidth"] is None else 2 - link["directed"] for link in self._all_links]
        )
        starts = (first + sizes.cumsum() - sizes).astype(np.int64)
        if len(self._links) < len(self._all_links):
            starts = starts[np.isin(list(map(id, self._all_links)), list(map(id, self._links)))]
        is_second = np.arange(len(self.link)) >= len(self._links)
        return np.where((self._original or self).bandwidth < inf, starts[self.link] + is_second, -1)

    def between(self, tails: Ints, heads: Ints) -> Ints:
        """Return the arc from each tail to its head, or -1 where there is none."""
        keys, arcs = (self._original or self)._sorted_arcs
        wanted = tails * self._num_hosts + heads
        found = keys.searchsorted(wanted)
        return np.where(keys[found] == wanted, arcs[found], -1)

    @cached_property
    def _sorted_arcs(self) -> tuple[Ints, Ints]:
        """A key for the ends of each arc, in order, and the arcs. The last is beyond any that is sought."""
        keys = self.tail * self._num_hosts + self.head
        arcs = keys.argsort()
        return np.append(keys[arcs], self._num_hosts**2), np.append(arcs, -1)

    def _by_arc(self, by_link: list[float]) -> Floats:
        return np.array(by_link, np.float64)[self.link]

    def _column(self, field: str) -> Floats:
        return self._by_arc(list(map(itemgetter(field), self._links)))

    @cached_property
    def latency(self) -> Floats:
        """The latency of each arc in ms."""
        return self._original.latency if self._original else self._column("latency_ms")

    @cached_property
    def jitter(self) -> Floats:
        """The jitter of each arc in ms."""
        return self._original.jitter if self._original else self._column("jitter_ms")

    @cached_property
    def price(self) -> Floats:
        """The price of each arc, for the objective `price`."""
        return self._original.price if self._original else self._column("price")

    @cached_property
    def reverse(self) -> Ints:
        """The opposite of each arc, or -1."""
        return self._original.reverse if self._original else self.between(self.head, self.tail)

    def max_of_both_directions(self, by_arc: Floats) -> Floats:
        """Return for each arc the higher value of its two directions, which is what a fixed link meets."""
        return np.maximum(by_arc, by_arc[self.reverse])

    def two_way_residual(self, residual: Floats) -> Floats:
        """Return the residual bandwidth for a fixed link, which takes the opposite arc too."""
        return np.where(self.reverse < 0, -1.0, np.minimum(residual, residual[self.reverse]))

    def delays(self, two_way: bool) -> tuple[Floats, Floats]:
        """Return the latency and the jitter of each arc, for a link that is `two_way` or not."""
        return self._two_way_delays if two_way else (self.latency, self.jitter)

    @cached_property
    def _two_way_delays(self) -> tuple[Floats, Floats]:
        return self.max_of_both_directions(self.latency), self.max_of_both_directions(self.jitter)
