"""Every objective as one kind of price list, so that no algorithm has to know which it minimises."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from placement_service.model.service import Service
from placement_service.solvers.kernels.compiler import Floats, Ints
from placement_service.solvers.lane import Lane
from placement_service.solvers.network import Network, scarcity


class Prices(NamedTuple):
    host: Floats  # [host, resource]: for each unit
    arc: Floats  # for each Mbit/s
    toll: Floats  # by arc: for each link, whatever its bandwidth
    fees: Mapping[str, Floats]  # by VNF and host: for each instance. A VNF that is not listed has none
    # Added for each hop and each optional instance, so that what is free is still used sparingly.
    nudge: float = 0.0

    def of_instance(self, vnf: str, demand: Floats, hosts: Ints) -> Floats:
        """What an instance costs on each of these hosts."""
        costs: Floats = self.host.take(hosts, axis=0).dot(demand)
        return costs + self.fees[vnf][hosts] if vnf in self.fees else costs

    def of_arcs(self, network: Network, two_way: bool) -> tuple[Floats, Floats]:
        """`arc` and `toll`, for a link that may take the opposite arc too."""
        if two_way:
            return self.arc + self.arc[network.reverse], network.worse_way(self.toll)
        return self.arc, self.toll

    def weights(self, network: Network, lane: Lane, room: Floats) -> Floats:
        """What each arc costs a link: infinity where it does not fit into `room`."""
        price, toll = self.of_arcs(network, lane.two_way)
        room = network.two_way_room(room) if lane.two_way else room
        return np.where(lane.bandwidth <= room, lane.bandwidth * price + (toll + self.nudge), inf)


def scarcity_prices(capacity: Floats, network: Network) -> Prices:
    """Equation 9: a use costs its share of what is free."""
    return Prices(scarcity(capacity), scarcity(network.bandwidth), np.zeros(len(network.tail)), {})


def prices_for(service: Service, host_names: list[str], capacity: Floats, network: Network) -> Prices:
    """Those of the service's objective."""
    if service.objective == "scarcity":
        return scarcity_prices(capacity, network)
    vnfs = service.vnfs.items()
    if service.objective == "price":
        toll = network.price
        fees = {
            name: np.array([vnf.prices.get(host, 0.0) for host in host_names])
            for name, vnf in vnfs
            if vnf.prices
        }
    else:
        toll = network.latency
        fees = {name: np.full(len(host_names), vnf.processing_ms) for name, vnf in vnfs if vnf.processing_ms}
    return Prices(np.zeros_like(capacity), np.zeros_like(toll), toll, fees)
