"""A request in the numbers that solvers work with."""

from functools import cached_property
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.service import Service, Vnf
from placement_service.model.substrate import Substrate
from placement_service.solvers.deadline import TooLarge
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.network import SLACK, Network, scarcity

_MAX_CHOICES = 10_000_000  # of a node and a host


class Problem:
    """An augmented graph, a substrate, and where each node can run if it is alone there."""

    def __init__(self, service: Service, graph: AugmentedGraph, substrate: Substrate) -> None:
        self.service, self.graph, self.substrate = service, graph, substrate
        self.host_names = list(substrate.hosts)
        self.host_index = {name: index for index, name in enumerate(self.host_names)}
        self.network = Network(substrate, self.host_index)

        capacities = [host.capacity for host in substrate.hosts.values()]
        listed = set().union(*capacities)
        asked = {name: None for vnf in service.vnfs.values() for name in (*vnf.demand, *vnf.demand_per_rate)}
        self.resources = [name for name in asked if name in listed]
        self.untracked = [name for name in asked if name not in listed]
        by_resource = [[capacity.get(name, 0.0) for capacity in capacities] for name in self.resources]
        self.capacity: Floats = (
            np.array(by_resource).reshape(-1, len(capacities)).T.copy()
        )  # [host, resource]
        self.room = self.capacity * SLACK
        self.demand: Floats = np.array(  # [node, resource]
            [self._demand(service.vnfs[node.vnf], node.rate) for node in graph.nodes]
        ).reshape(len(graph.nodes), len(self.resources))
        self.prices = Prices(scarcity(self.capacity), self.network.price)

        self._labelled: dict[tuple[str, ...], Ints] = {}
        self.allowed = {name: self._allowed(vnf) for name, vnf in service.vnfs.items()}  # phi

    @cached_property
    def hosts(self) -> list[Ints]:
        """By node, its allowed hosts that have room for one instance. Raises TooLarge."""
        allowed = [self.allowed[node.vnf] for node in self.graph.nodes]
        if sum(map(len, allowed)) * max(1, len(self.resources) // 4) > _MAX_CHOICES:
            raise TooLarge
        fits_anywhere = (self.demand <= self.room.min(axis=0)).all(axis=1).tolist()
        return [
            hosts if fits else hosts[(demand <= self.room[hosts]).all(axis=1)]
            for hosts, demand, fits in zip(allowed, self.demand, fits_anywhere, strict=True)
        ]

    def _demand(self, vnf: Vnf, rate: float) -> list[float]:
        return [
            vnf.demand.get(name, 0.0) + rate * vnf.demand_per_rate.get(name, 0.0) for name in self.resources
        ]

    def _allowed(self, vnf: Vnf) -> Ints:
        hosts, needed = self.substrate.hosts, set(vnf.requires)
        if vnf.hosts is not None:
            named = {name for name in vnf.hosts if name in hosts and needed.issubset(hosts[name].labels)}
            return np.array(sorted([self.host_index[name] for name in named]), np.int64)
        if vnf.requires not in self._labelled:
            having = [index for index, host in enumerate(hosts.values()) if needed.issubset(host.labels)]
            self._labelled[vnf.requires] = np.array(having, np.int64)
        return self._labelled[vnf.requires]


class Prices(NamedTuple):
    """What a unit of each resource costs."""

    host: Floats  # [host, resource]
    arc: Floats
    # Added for each hop and each optional instance, so that what is free is still used sparingly.
    nudge: float = 0.0


def arc_weights(price: Floats, room: Floats, bandwidth: float, nudge: float = 0.0) -> Floats:
    """What each arc costs a link of this bandwidth: infinity where it does not fit."""
    return np.where(bandwidth <= room, bandwidth * price + nudge, inf)
