"""From a snapshot's row of numbers back to a substrate that a solver can use."""

from collections.abc import Iterable
from itertools import chain

import numpy as np

from placement_service.ledger.slots import directions, limits
from placement_service.model.substrate import Host, Link, Substrate


class Remainder:
    """What is left of a substrate. It remakes only the hosts and links that differ from the last snapshot."""

    def __init__(self, substrate: Substrate) -> None:
        self._whole = self._latest = substrate
        self._names = list(substrate.hosts)
        self._free = np.array([limit for _, limit in limits(substrate)], np.float64)
        # A part is a host or a link. Its slots are next to each other.
        sizes = [len(host.capacity) for host in substrate.hosts.values()]
        sizes += [0 if link.bandwidth is None else len(directions(link)) for link in substrate.links]
        self._part_of = np.repeat(np.arange(len(sizes)), sizes)
        self._starts: list[int] = [0, *np.cumsum(sizes).tolist()]
        self._hosts = dict(substrate.hosts)
        self._links: list[Iterable[Link]] = [(link,) for link in substrate.links]

    def at(self, snapshot: bytes) -> Substrate:
        """`snapshot` is the content of a balance's `free`."""
        free = np.frombuffer(snapshot, np.float64)
        parts = set(self._part_of[free != self._free].tolist())
        for part in parts:
            left = free[self._starts[part] : self._starts[part + 1]].tolist()
            if (index := part - len(self._names)) < 0:
                name = self._names[part]
                self._hosts[name] = _host_with(self._whole.hosts[name], left)
            else:
                self._links[index] = _link_with(self._whole.links[index], left)
        if parts:
            update = {"hosts": dict(self._hosts), "links": tuple(chain.from_iterable(self._links))}
            self._free, self._latest = free, self._whole.model_copy(update=update)
        return self._latest


def _host_with(host: Host, left: list[float]) -> Host:
    capacity = dict(zip(host.capacity, left, strict=True))
    if capacity == host.capacity:
        return host
    return host.model_copy(
        update={"capacity": capacity, "total_capacity": host.capacity | host.total_capacity}
    )


def _link_with(link: Link, left: list[float]) -> list[Link]:
    """One link, or one each way if the two directions have different room."""
    if min(left) == link.bandwidth:
        return [link]
    total = link.total_bandwidth or link.bandwidth
    if min(left) == max(left):
        return [link.model_copy(update={"bandwidth": left[0], "total_bandwidth": total})]
    one_way = {"directed": True, "total_bandwidth": total}
    return [
        link.model_copy(update={"source": tail, "target": head, "bandwidth": free, **one_way})
        for (tail, head), free in zip(directions(link), left, strict=True)
    ]
