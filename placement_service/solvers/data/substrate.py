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
    """A substrate's hosts and arcs by index.

    All of it is free, unless it was made by `with_residual`. A slot is one resource of a host or one limited
    arc.
    """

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

    def with_residual(self, free: Floats) -> "SubstrateData":
        """Return the same substrate with `free[slot]` left of each slot. The other arrays are shared."""
        _ = self.slots  # or each copy would work them out for itself
        network = self.network.with_bandwidth(self.by_arc(free, inf))
        loaded = copy(self)
        loaded.free, loaded.network = free, network
        return loaded

    def with_slots(self) -> "SubstrateData":
        """Return the same substrate with `free` filled in."""
        return self.with_residual(self.limits) if self.free is None else self

    def by_arc(self, by_slot: Floats, otherwise: float) -> Floats:
        """Convert values by slot to values by arc. An arc without a limit gets `otherwise`."""
        return np.append(by_slot, otherwise)[self._arc_slots]

    def by_host(self, by_slot: Floats, resources: Sequence[str]) -> Floats:
        """Convert values by slot to an array [host, resource], with 0 where a host lacks a resource."""
        rows = np.append(by_slot, 0.0)[np.array([self._slots_of(name) for name in resources], np.int64)]
        return rows.reshape(-1, len(self.host_names)).T.copy()

    def residual_of(self, slot: Slot) -> float:
        """Return the residual capacity of a slot. This needs data that was made by `with_residual`."""
        assert self.free is not None
        return float(self.free[self.slots[slot]])

    def capacity(self, resources: Sequence[str]) -> Floats:
        """Return the residual capacity of these resources, as an array [host, resource]."""
        if self.free is not None:
            return self.by_host(self.free, resources)
        rows = [[capacity.get(name, 0.0) for capacity in self._capacities] for name in resources]
        return np.array(rows).reshape(-1, len(self.host_names)).T.copy()

    def labelled(self, labels: tuple[str, ...]) -> Ints:
        """Return the hosts that have all of these labels."""
        if labels not in self._labelled:
            if len(self._labelled) >= 256:  # a server keeps this, and requests choose the keys
                self._labelled.clear()
            needed = set(labels)
            having = [index for index, own in enumerate(self._labels) if needed.issubset(own)]
            self._labelled[labels] = np.array(having, np.int64)
        return self._labelled[labels]

    @cached_property
    def slots(self) -> dict[Slot, int]:
        """The index of each slot."""
        return {slot: index for index, (slot, _) in enumerate(limits(self.substrate))}

    @cached_property
    def limits(self) -> Floats:
        """The capacity of each slot with nothing placed."""
        return np.array([limit for _, limit in limits(self.substrate)], np.float64)

    @property
    def arcs(self) -> Mapping[tuple[str, str], int]:
        """The index of each arc, by the names of its ends."""
        return _Arcs(self)

    @cached_property
    def _arc_slots(self) -> Ints:
        """The slot of each arc, or -1 where it has no limit."""
        return self.network.slots(first=sum(map(len, self._capacities)))

    def _slots_of(self, resource: str) -> Ints:
        """Return each host's slot of a resource, or -1 where it has none."""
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
