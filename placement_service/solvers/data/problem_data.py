"""A request as arrays: demands, residual capacities, unit costs, and the hosts that each node may use."""

from enum import Flag, auto
from functools import cached_property
from math import inf

import numpy as np

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.service import Service, Vnf
from placement_service.model.substrate import Substrate
from placement_service.solvers.data.network import SLACK
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.data.unit_costs import UnitCosts, objective_costs
from placement_service.solvers.deadline import TooLarge
from placement_service.solvers.kernels.compiler import Floats, Ints

_MAX_CHOICES = 10_000_000  # of a node and a host


class Ignore(Flag):
    """What to leave out of a problem, in order to learn why it has no solution."""

    NOTHING = 0
    CAPACITY = auto()
    ELASTIC_CONSTRAINTS = auto()
    COST = auto()  # then any placement is optimal


class ProblemData:
    """The paper's problem: an augmented graph to embed in a substrate, with no further constraint.

    Hosts, resources and nodes are referred to by index. `capacity[host, resource]` is what is free, and
    `residual` is the same with a tolerance for rounding, to compare sums with. `demand[node, resource]` is
    what one instance takes, and `allowed[vnf]` holds the hosts that a VNF may use (the paper's phi).
    """

    def __init__(
        self, service: Service, graph: AugmentedGraph, where: Substrate | SubstrateData, ignore: Ignore
    ) -> None:
        self.substrate_data = data = where if isinstance(where, SubstrateData) else SubstrateData(where)
        self.substrate = data.substrate  # its capacities are not what is free, if some is reserved
        self.service, self.graph = service, graph
        self.host_names, self.host_index, self.network = data.host_names, data.host_index, data.network

        asked = {name: None for vnf in service.vnfs.values() for name in (*vnf.demand, *vnf.demand_per_rate)}
        self.resources = [name for name in asked if name in data.resources]
        self.untracked = [name for name in asked if name not in data.resources]
        self.capacity = data.capacity(self.resources)
        if Ignore.CAPACITY in ignore:
            self.capacity[:] = inf
            self.network = self.network.with_bandwidth(np.full_like(self.network.bandwidth, inf))
        self.residual = self.capacity * SLACK
        demands = [self._demand(service.vnfs[node.vnf], node.rate) for node in graph.nodes]
        self.demand: Floats = np.array(demands).reshape(len(graph.nodes), len(self.resources))
        self.unit_costs = costs = objective_costs(service, self.host_names, self.capacity, self.network)
        if Ignore.COST in ignore:
            self.unit_costs = UnitCosts(0 * costs.host, 0 * costs.arc, 0 * costs.per_hop, {})
        self.allowed = {name: self._allowed(vnf) for name, vnf in service.vnfs.items()}

    @cached_property
    def hosts(self) -> list[Ints]:
        """For each node, its allowed hosts that have room for one instance, in order. Raises TooLarge."""
        allowed = [self.allowed[node.vnf] for node in self.graph.nodes]
        if sum(map(len, allowed)) * max(1, len(self.resources) // 4) > _MAX_CHOICES:
            raise TooLarge
        fits_anywhere = (self.demand <= self.residual.min(axis=0)).all(axis=1).tolist()
        return [
            hosts if fits else hosts[(demand <= self.residual[hosts]).all(axis=1)]
            for hosts, demand, fits in zip(allowed, self.demand, fits_anywhere, strict=True)
        ]

    @cached_property
    def processing_ms(self) -> list[float]:
        """For each node, how long traffic takes to pass one of its instances."""
        return [self.service.vnfs[node.vnf].processing_ms for node in self.graph.nodes]

    def _demand(self, vnf: Vnf, rate: float) -> list[float]:
        return [
            vnf.demand.get(name, 0.0) + rate * vnf.demand_per_rate.get(name, 0.0) for name in self.resources
        ]

    def _allowed(self, vnf: Vnf) -> Ints:
        allowed, names = self._named_and_labelled(vnf), self.host_names
        prices = vnf.prices if self.service.objective == "price" else None
        if vnf.excluded_hosts or self.substrate_data.down or prices is not None:
            excluded = {*vnf.excluded_hosts, *self.substrate_data.down}
            kept = [
                one
                for one in allowed.tolist()
                if names[one] not in excluded and (prices is None or names[one] in prices)
            ]
            return np.array(kept, np.int64)
        return allowed

    def _named_and_labelled(self, vnf: Vnf) -> Ints:
        if vnf.hosts is None:
            return self.substrate_data.labelled(vnf.requires)
        hosts, needed = self.substrate.hosts, set(vnf.requires)
        named = {name for name in vnf.hosts if name in hosts and needed.issubset(hosts[name].labels)}
        return np.array(sorted([self.host_index[name] for name in named]), np.int64)
