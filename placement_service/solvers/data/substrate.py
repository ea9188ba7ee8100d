"""A substrate as arrays: all that the requests on it have in common."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from math import inf

import numpy as np

from placement_service.model.slots import Slot, changed_limits, limits
from placement_service.model.substrate import Substrate
from placement_service.solvers.data.network import Network
from placement_service.solvers.kernels.compiler import Floats, Ints

_RESOURCES_PREPARED = 16


class SubstrateData:
    """With all of the substrate free, unless it was made by `at`."""

    def __init__(self, substrate: Substrate) -> None:
        self.substrate = substrate
        self.host_names = list(substrate.hosts)
        self.host_index = {name: index for index, name in enumerate(self.host_names)}
        self.down = [name for name, host in substrate.hosts.items() if vars(host)["state"] != "up"]
        self.network = Network(substrate, self.host_index, set(self.down))
        self.free: Floats | None = None  # by slot
        self._capacities = [host.capacity for host in substrate.hosts.values()]
        self.resources: set[str] = set().union(*self._capacities)
        self._labels = [host.labels for host in substrate.hosts.values()]
        self._labelled: dict[tuple[str, ...], Ints] = {}
        self._host_slots: dict[str, Ints] = {}  # by resource

    def prepare(self, previous: "SubstrateData | None" = None) -> None:
        """Work out now what requests would on first use, taking over what still holds of `previous`."""
        if previous and (changed := changed_limits(previous.substrate, self.substrate)) is not None:
            self.slots, self._host_slots = previous.slots, previous._host_slots
            self.limits = previous.limits.copy()
            self.limits[[self.slots[slot] for slot in changed]] = list(changed.values())
        _ = self.slots, self.limits, self._arc_slots, self.labelled(())
        for resource in sorted(self.resources)[:_RESOURCES_PREPARED]:
            self._slots_of(resource)
        self.network.prepare()

    def at(self, free: Floats) -> "SubstrateData":
        """The same substrate, with `free` left of each of its slots. Nothing else is worked out again."""
        _ = self.slots  # or each copy would work them out for itself
        network = self.network.with_bandwidth(self.by_arc(free, inf))
        loaded = copy(self)
        loaded.free, loaded.network = free, network
        return loaded

    def with_slots(self) -> "SubstrateData":
        """The same, as if it had been made by `at`."""
        return self.at(self.limits) if self.free is None else self

    def by_arc(self, by_slot: Floats, otherwise: float) -> Floats:
        """`otherwise` is for the arcs that have no limit."""
        return np.append(by_slot, otherwise)[self._arc_slots]

    def by_host(self, by_slot: Floats, resources: Sequence[str]) -> Floats:
        """By host and resource: 0 where the host has none."""
        rows = np.append(by_slot, 0.0)[np.array([self._slots_of(name) for name in resources], np.int64)]
        return rows.reshape(-1, len(self.host_names)).T.copy()

    def left(self, slot: Slot) -> float:
        """Of a substrate data that was made by `at`."""
        assert self.free is not None
        return float(self.free[self.slots[slot]])

    def capacity(self, resources: Sequence[str]) -> Floats:
        """What is free, by host and resource."""
        if self.free is not None:
            return self.by_host(self.free, resources)
        rows = [[capacity.get(name, 0.0) for capacity in self._capacities] for name in resources]
        return np.array(rows).reshape(-1, len(self.host_names)).T.copy()

    def labelled(self, labels: tuple[str, ...]) -> Ints:
        """The hosts that have all of these labels."""
        if labels not in self._labelled:
            if len(self._labelled) >= 256:  # a server keeps a substrate data, and requests choose the keys
                self._labelled.clear()
            needed = set(labels)
            having = [index for index, own in enumerate(self._labels) if needed.issubset(own)]
            self._labelled[labels] = np.array(having, np.int64)
        return self._labelled[labels]

    @cached_property
    def slots(self) -> dict[Slot, int]:
        return {slot: index for index, (slot, _) in enumerate(limits(self.substrate))}

    @cached_property
    def limits(self) -> Floats:
        """By slot, what there is with nothing taken."""
        return np.array([limit for _, limit in limits(self.substrate)], np.float64)

    @property
    def arcs(self) -> Mapping[tuple[str, str], int]:
        """By the names of their ends."""
        return _Arcs(self)

    @cached_property
    def _arc_slots(self) -> Ints:
        """-1 where there is no limit."""
        return self.network.slots(first=sum(map(len, self._capacities)))

    def _slots_of(self, resource: str) -> Ints:
        """By host: -1 where it has none."""
        if resource not in self._host_slots:
            found = [self.slots.get(("hosts", name, resource), -1) for name in self.host_names]
            self._host_slots[resource] = np.array(found, np.int64)
        return self._host_slots[resource]


class _Arcs(Mapping[tuple[str, str], int]):
    """Looks each arc up in the network, since a dict of them all is slow to build for the few that count."""

    def __init__(self, substrate_data: SubstrateData) -> None:
        self._names, self._index, self._network = (
            substrate_data.host_names,
            substrate_data.host_index,
            substrate_data.network,
        )

    def __getitem__(self, ends: tuple[str, str]) -> int:
        tail, head = (np.array([self._index[name]]) for name in ends)
        if (arc := int(self._network.between(tail, head)[0])) < 0:
            raise KeyError(ends)
        return arc

    def __iter__(self) -> Iterator[tuple[str, str]]:
        ends = zip(self._network.tail.tolist(), self._network.head.tolist(), strict=True)
        return ((self._names[tail], self._names[head]) for tail, head in ends)

    def __len__(self) -> int:
        return len(self._network.tail)
