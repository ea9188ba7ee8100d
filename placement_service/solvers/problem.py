"""A request in the numbers that solvers work with."""

from collections.abc import Callable
from enum import Flag, auto
from functools import cached_property
from math import inf

import numpy as np

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.service import Service, Vnf
from placement_service.model.substrate import Substrate
from placement_service.solvers.constraints.affinity import Group, groups_of
from placement_service.solvers.constraints.delay import Delays, has_bounds, limit_of
from placement_service.solvers.data.network import SLACK, PathRequirement
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.data.unit_costs import UnitCosts, objective_costs
from placement_service.solvers.deadline import TooLarge
from placement_service.solvers.kernels.compiler import Floats, Ints

_MAX_CHOICES = 10_000_000  # of a node and a host


class Ignore(Flag):
    """What to leave out of a problem, in order to learn why it has no solution."""

    NOTHING = 0
    CAPACITY = auto()
    DELAYS = auto()
    COST = auto()  # then any placement is optimal


class Problem:
    """An augmented graph, a substrate, and where each node can run if it is alone there."""

    def __init__(
        self,
        service: Service,
        graph: AugmentedGraph,
        where: Substrate | SubstrateData,
        ignore: Ignore = Ignore.NOTHING,
        amend: Callable[["Problem"], None] | None = None,
    ) -> None:
        """`amend` may change the prices or add resources, here and in each variant."""
        self.substrate_data = substrate_data = (
            where if isinstance(where, SubstrateData) else SubstrateData(where)
        )
        # Its capacities are not read here: the substrate data knows what is free.
        self.substrate = substrate = substrate_data.substrate
        self.service, self.graph, self._ignore, self._amend = service, graph, ignore, amend
        self.host_names, self.host_index, self.network = (
            substrate_data.host_names,
            substrate_data.host_index,
            substrate_data.network,
        )

        asked = {name: None for vnf in service.vnfs.values() for name in (*vnf.demand, *vnf.demand_per_rate)}
        self.resources = [name for name in asked if name in substrate_data.resources]
        self.untracked = [name for name in asked if name not in substrate_data.resources]
        self.capacity = substrate_data.capacity(self.resources)  # [host, resource]
        if Ignore.CAPACITY in ignore:
            self.capacity[:] = inf
            self.network = self.network.with_bandwidth(np.full_like(self.network.bandwidth, inf))
        self.residual = self.capacity * SLACK
        self.demand: Floats = np.array(  # [node, resource]
            [self._demand(service.vnfs[node.vnf], node.rate) for node in graph.nodes]
        ).reshape(len(graph.nodes), len(self.resources))
        self.unit_costs = objective_costs(service, self.host_names, self.capacity, self.network)
        if Ignore.COST in ignore:
            self.unit_costs = UnitCosts(
                0 * self.unit_costs.host, 0 * self.unit_costs.arc, 0 * self.unit_costs.per_hop, {}
            )

        self.delays = Delays(service, graph) if has_bounds(service) and Ignore.DELAYS not in ignore else None
        self.set_groups(groups_of(service, substrate))
        self.counts = {  # the least and the most instances, for VNFs that state either
            name: (vnf.min_instances, vnf.max_instances or inf)
            for name, vnf in service.vnfs.items()
            if (vnf.min_instances or vnf.max_instances) and not vnf.is_single
        }
        self.has_minimums = any(least for least, _ in self.counts.values())

        self.allowed = {name: self._allowed(vnf) for name, vnf in service.vnfs.items()}  # phi
        if amend:
            amend(self)

    def set_groups(self, groups: list[Group]) -> None:
        self.groups = groups
        self.groups_of: dict[str, list[Group]] = {}  # by VNF, for those in any
        for group in groups:
            for name in group.vnfs:
                self.groups_of.setdefault(name, []).append(group)

    def varied(self, *, graph: AugmentedGraph | None = None, ignore: Ignore = Ignore.NOTHING) -> "Problem":
        """The same request, on another graph of its service or with more left out."""
        varied = Problem(
            self.service, graph or self.graph, self.substrate_data, self._ignore | ignore, self._amend
        )
        varied.set_groups(self.groups)
        return varied

    @cached_property
    def hosts(self) -> list[Ints]:
        """By node, its allowed hosts that have room for one instance. Raises TooLarge."""
        allowed = [self.allowed[node.vnf] for node in self.graph.nodes]
        if sum(map(len, allowed)) * max(1, len(self.resources) // 4) > _MAX_CHOICES:
            raise TooLarge
        fits_anywhere = (self.demand <= self.residual.min(axis=0)).all(axis=1).tolist()
        return [
            hosts if fits else hosts[(demand <= self.residual[hosts]).all(axis=1)]
            for hosts, demand, fits in zip(allowed, self.demand, fits_anywhere, strict=True)
        ]

    def requirement(self, outlet: int, inlet: int, departure: float = 0.0) -> PathRequirement:
        """That of an augmented link, whose traffic leaves its parent at `departure` or later."""
        if self.delays:
            return self.delays.requirement(outlet, inlet, departure)
        return PathRequirement(self.graph.inlets[inlet].bandwidth)

    def fixed_requirement(self, link: int) -> PathRequirement:
        latency, jitter = map(limit_of, self.delays.of_fixed[link] if self.delays else (None, None))
        return PathRequirement(self.service.links[link].bandwidth, latency, jitter, two_way=True)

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
