"""What a placement takes from its substrate."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

from placement_service.model.result import Result
from placement_service.model.service import Service


@dataclass(frozen=True)
class Use:
    """What one placement takes."""

    hosts: dict[tuple[str, str], float]  # by host and resource
    links: dict[tuple[str, str], float]  # by direction


def use_of(service: Service, result: Result) -> Use:
    rates = {instance.id: service.vnfs[instance.vnf].rate for instance in result.instances}
    use = Use(defaultdict(float), defaultdict(float))
    for link in result.links:
        hops = list(pairwise(link.path))
        if link.ingress is None:
            hops += pairwise(reversed(link.path))
        else:
            rates[link.target] += link.bandwidth
        for hop in hops:
            use.links[hop] += link.bandwidth
    for instance in result.instances:
        vnf = service.vnfs[instance.vnf]
        for resource, amount in vnf.demand.items():
            use.hosts[instance.host, resource] += amount
        for resource, amount in vnf.demand_per_rate.items():
            use.hosts[instance.host, resource] += amount * rates[instance.id]
    return use
