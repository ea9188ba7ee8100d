"""The rules of hosts and paths. Checking a capacity gives its term of equation 9."""

from collections import defaultdict
from collections.abc import Callable
from itertools import pairwise

from placement_service.model.placement import Placement
from placement_service.model.service import Service
from placement_service.model.slots import Slot
from placement_service.model.substrate import CAPACITY_TOLERANCE, Link, Substrate
from placement_service.model.verifier.composition import InstanceGraph
from placement_service.model.verifier.rejection import InvalidPlacement

Left = Callable[[Slot], float]


def host_cost(
    service: Service, substrate: Substrate, placement: Placement, rates: dict[str, float], left: Left | None
) -> float:
    """Check each instance's host and the hosts' capacities, and return the scarcity cost of the hosts."""
    use: dict[tuple[str, str], float] = defaultdict(float)
    for instance in placement.instances:
        vnf, host = service.vnfs[instance.vnf], substrate.hosts.get(instance.host)
        if (
            host is None
            or host.state != "up"
            or (vnf.hosts is not None and instance.host not in vnf.hosts)
            or instance.host in vnf.excluded_hosts
            or (service.objective == "price" and vnf.prices is not None and instance.host not in vnf.prices)
            or not set(vnf.requires).issubset(host.labels)
        ):
            raise InvalidPlacement("host", f"{instance.id} may not run on {instance.host}")
        for resource, amount in vnf.demand.items():
            use[instance.host, resource] += amount
        for resource, amount in vnf.demand_per_rate.items():
            use[instance.host, resource] += amount * rates[instance.id]
    cost = 0.0
    for (name, resource), amount in use.items():
        free = substrate.hosts[name].capacity.get(resource, 0.0)
        if free and left:
            free = left(("hosts", name, resource))
        if amount <= free * CAPACITY_TOLERANCE:
            cost += amount / free if amount else 0.0
        elif any(resource in host.capacity for host in substrate.hosts.values()):  # else it is not tracked
            raise InvalidPlacement("capacity", f"{name} has {free} {resource}, and {amount} is used")
    return cost


def offered_links(
    substrate: Substrate, graph: InstanceGraph, placement: Placement
) -> dict[tuple[str, str], Link]:
    """Check the ends and the hosts of each path, and return the links between those hosts, by direction."""
    crossed: set[str] = set()
    for link in placement.links:
        path, ends = link.path, (graph.instances[link.source].host, graph.instances[link.target].host)
        if not path or (path[0], path[-1]) != ends or len(set(path)) != len(path):
            raise InvalidPlacement("path", f"{link} needs a loop-free path from {ends[0]} to {ends[1]}")
        for host in path[1:-1]:
            if host in substrate.hosts and not substrate.hosts[host].transit:
                raise InvalidPlacement("transit", f"{link} passes {host}")
        crossed.update(path)
    crossed = {host for host in crossed if host in substrate.hosts and substrate.hosts[host].state == "up"}
    offered = {}
    for physical in [one for one in substrate.links if one.source in crossed and one.target in crossed]:
        if physical.state != "up":
            continue
        offered[physical.source, physical.target] = physical
        if not physical.directed:
            offered[physical.target, physical.source] = physical
    return offered


def link_cost(offered: dict[tuple[str, str], Link], placement: Placement, left: Left | None) -> float:
    """Check that each hop has a link with enough bandwidth, and return the scarcity cost of the links."""
    use: dict[tuple[str, str], float] = defaultdict(float)
    for link in placement.links:
        for tail, head in pairwise(link.path):
            use[tail, head] += link.bandwidth
            if link.egress is None:
                use[head, tail] += link.bandwidth
    cost = 0.0
    for hop, amount in use.items():
        if hop not in offered:
            raise InvalidPlacement("path", f"no link leads from {hop[0]} to {hop[1]}")
        free = offered[hop].bandwidth
        if free is not None and amount:
            free = left(("links", *hop)) if left else free
            if amount > free * CAPACITY_TOLERANCE:
                raise InvalidPlacement("bandwidth", f"{hop[0]} -> {hop[1]} has {free}, and {amount} is used")
            cost += amount / free
    return cost


def check_groups(service: Service, substrate: Substrate, placement: Placement) -> None:
    """Raise InvalidPlacement if an affinity or anti-affinity group is broken."""
    for rule, groups in (("affinity", service.affinity), ("anti_affinity", service.anti_affinity)):
        for group in groups:
            hosts = [instance.host for instance in placement.instances if instance.vnf in group.vnfs]
            zones = [substrate.hosts[host].zone if group.scope == "zone" else None for host in hosts]
            places = {
                ("zone", zone) if zone else ("host", host) for host, zone in zip(hosts, zones, strict=True)
            }
            if len(places) > 1 if rule == "affinity" else len(places) < len(hosts):
                raise InvalidPlacement(rule, f"the instances of {group.vnfs} run on {hosts}")
