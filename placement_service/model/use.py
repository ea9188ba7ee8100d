"""Computes the resources and the bandwidth that a placement uses."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.model.slots import Slot


@dataclass(frozen=True)
class Use:
    """The amounts that one placement uses of each host's resources and of each direction of each link."""

    hosts: dict[tuple[str, str], float]  # by host and resource
    links: dict[tuple[str, str], float]  # by direction

    def by_slot(self) -> Iterator[tuple[Slot, float]]:
        """Yield each slot that the placement uses, with the amount."""
        for kind, amounts in (("hosts", self.hosts), ("links", self.links)):
            for (host, key), amount in amounts.items():
                yield (kind, host, key), amount


def use_of(service: Service, placement: Result | Placement) -> Use:
    """Sum what the instances and virtual links of a placement use."""
    rates, use = rates_of(service, placement), Use(defaultdict(float), defaultdict(float))
    for link in placement.links:
        for hop in hops_of(link):
            use.links[hop] += link.bandwidth
    for instance in placement.instances:
        for resource, amount in demands_of(service, instance, rates[instance.id]):
            use.hosts[instance.host, resource] += amount
    return use


def rates_of(service: Service, placement: Result | Placement) -> dict[str, float]:
    """Return the traffic rate of each instance in Mbit/s, by its id."""
    rates = {instance.id: service.vnfs[instance.vnf].rate for instance in placement.instances}
    for link in placement.links:
        if link.ingress is not None:
            rates[link.target] += link.bandwidth
    return rates


def hops_of(link: VirtualLink) -> list[tuple[str, str]]:
    """Return the directions of the substrate links that a virtual link uses. A fixed link uses both."""
    hops = list(pairwise(link.path))
    return hops if link.ingress is not None else [*hops, *pairwise(reversed(link.path))]


def demands_of(service: Service, instance: Instance, rate: float) -> list[tuple[str, float]]:
    """Return an instance's demands at a rate, as (resource, amount). A resource may be listed twice."""
    vnf = service.vnfs[instance.vnf]
    return [*vnf.demand.items(), *((resource, each * rate) for resource, each in vnf.demand_per_rate.items())]
