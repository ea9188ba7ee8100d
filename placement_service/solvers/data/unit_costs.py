"""Every objective as unit costs, so that no algorithm has to know which one it minimises."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.model.service import Service
from placement_service.solvers.data.network import Network, PathRequirement, scarcity
from placement_service.solvers.kernels.compiler import Floats, Ints


class UnitCosts(NamedTuple):
    """The coefficients of a linear objective. A VNF that `per_instance` does not list has no such cost."""

    host: Floats  # [host, resource]: for each unit
    arc: Floats  # for each Mbit/s
    per_hop: Floats  # by arc: for each link, whatever its bandwidth
    per_instance: Mapping[str, Floats]  # by VNF and host: for each instance
    # Added for each hop and each optional instance, so that what is free is still used sparingly.
    tie_break: float = 0.0

    def of_instance(self, vnf: str, demand: Floats, hosts: Ints) -> Floats:
        """Return what an instance with this demand costs on each of these hosts."""
        costs: Floats = self.host.take(hosts, axis=0).dot(demand)
        return costs + self.per_instance[vnf][hosts] if vnf in self.per_instance else costs

    def of_arcs(self, network: Network, two_way: bool) -> tuple[Floats, Floats]:
        """Return `arc` and `per_hop` for a link, which pays for the opposite arc too if it is `two_way`."""
        if two_way:
            return self.arc + self.arc[network.reverse], network.max_of_both_directions(self.per_hop)
        return self.arc, self.per_hop

    def weights(self, network: Network, requirement: PathRequirement, residual: Floats) -> Floats:
        """Return what each arc costs a link: infinity where the link does not fit into `residual`."""
        price, per_hop = self.of_arcs(network, requirement.two_way)
        residual = network.two_way_residual(residual) if requirement.two_way else residual
        return np.where(
            requirement.bandwidth <= residual, requirement.bandwidth * price + (per_hop + self.tie_break), inf
        )


def scarcity_costs(capacity: Floats, network: Network) -> UnitCosts:
    """Return the unit costs of equation 9, under which a use costs its share of what is free."""
    return UnitCosts(scarcity(capacity), scarcity(network.bandwidth), np.zeros(len(network.tail)), {})


def objective_costs(service: Service, host_names: list[str], capacity: Floats, network: Network) -> UnitCosts:
    """Return the unit costs of the service's objective."""
    if service.objective == "scarcity":
        return scarcity_costs(capacity, network)
    vnfs = service.vnfs.items()
    if service.objective == "price":
        per_hop = network.price
        per_instance = {
            name: np.array([vnf.prices.get(host, 0.0) for host in host_names])
            for name, vnf in vnfs
            if vnf.prices
        }
    else:
        per_hop = network.latency
        per_instance = {
            name: np.full(len(host_names), vnf.processing_ms) for name, vnf in vnfs if vnf.processing_ms
        }
    return UnitCosts(np.zeros_like(capacity), np.zeros_like(per_hop), per_hop, per_instance)
