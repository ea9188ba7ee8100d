"""How near a placement comes to each limit: capacities, bandwidths and bounds on delay."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from graphlib import TopologicalSorter

from placement_service.model.placement import VirtualLink
from placement_service.model.result import Result
from placement_service.model.service import Egress, FixedLink, Service
from placement_service.model.substrate import Link, Substrate
from placement_service.model.use import use_of
from placement_service.model.verifier.delays import Offered, along
from placement_service.report.composed import link_name


@dataclass(frozen=True)
class LimitUsage:
    """How much a placement uses of one capacity, bandwidth or bound on delay. It is one row of a report."""

    subject: str
    quantity: str
    used: float
    limit: float | None = None  # what was free, or the bound. None if unlimited, untracked or unknown
    total: float | None = None  # with nothing placed, where the substrate says

    @property
    def share(self) -> float:
        """The fraction of the limit that the placement uses, or 0 without a limit."""
        return self.used / self.limit if self.limit else 0.0

    @property
    def earlier(self) -> float:
        """The amount that other placements already use, or 0 if the total is unknown."""
        return 0.0 if self.total is None else self.total - (self.limit or 0.0)

    def percent(self, amount: float) -> float:
        """Return an amount in percent of the total, or of the limit if the total is unknown."""
        whole = self.total or self.limit
        return 100 * amount / whole if whole else 0.0


def offered_by(substrate: Substrate) -> Offered:
    """Return the links of a substrate by direction, as (from, to)."""
    offered: dict[tuple[str, str], Link] = {}
    for link in substrate.links:
        offered[link.source, link.target] = link
        if not link.directed:
            offered[link.target, link.source] = link
    return offered


def host_usages(service: Service, substrate: Substrate | None, result: Result) -> list[LimitUsage]:
    """Return the placement's use of each resource of each host, the fullest first."""
    usages = []
    for (name, resource), used in use_of(service, result).hosts.items():
        host = substrate.hosts[name] if substrate else None
        limits = (host.capacity.get(resource), host.total_capacity.get(resource)) if host else ()
        usages.append(LimitUsage(name, resource, used, *limits))
    return _fullest_first(usages)


def link_usages(service: Service, offered: Offered, result: Result) -> list[LimitUsage]:
    """Return the placement's use of each direction of each link, the fullest first."""
    usages = []
    for hop, used in use_of(service, result).links.items():
        link = offered.get(hop)
        limits = (link.bandwidth, link.total_bandwidth) if link else ()
        usages.append(LimitUsage(" → ".join(hop), "Mbit/s", used, *limits))
    return _fullest_first(usages)


def delay_usages(service: Service, offered: Offered, result: Result) -> list[LimitUsage]:
    """Return each bounded latency and jitter of the placement, the nearest to its bound first."""
    usages = [*_link_delays(service, offered, result), *_path_delays(service, offered, result)]
    return sorted(usages, key=lambda usage: -usage.share)


def _fullest_first(usages: list[LimitUsage]) -> list[LimitUsage]:
    return sorted((usage for usage in usages if usage.used), key=lambda usage: (-usage.share, -usage.used))


def _link_delays(service: Service, offered: Offered, result: Result) -> Iterator[LimitUsage]:
    vnfs = {instance.id: service.vnfs[instance.vnf] for instance in result.instances}
    fixed = iter(service.links)  # a result lists them in the service's order
    for link in result.links:
        bounds: Egress | FixedLink = (
            next(fixed) if link.egress is None else vnfs[link.source].egress[link.egress]
        )
        for kind, bound in (("latency", bounds.max_latency_ms), ("jitter", bounds.max_jitter_ms)):
            if bound is not None:
                yield LimitUsage(link_name(link), kind, along(link, offered, f"{kind}_ms"), bound)


def _path_delays(service: Service, offered: Offered, result: Result) -> Iterator[LimitUsage]:
    vnfs = {instance.id: service.vnfs[instance.vnf] for instance in result.instances}
    incoming: dict[str, dict[str, VirtualLink]] = defaultdict(dict)
    for link in result.links:
        if link.ingress is not None:
            incoming[link.target][link.ingress] = link
    parents = {name: [link.source for link in links.values()] for name, links in incoming.items()}
    leaves_at: dict[str, float] = {}
    for name in TopologicalSorter(parents).static_order():
        arrivals = {
            port: leaves_at[link.source] + along(link, offered, "latency_ms")
            for port, link in incoming[name].items()
        }
        leaves_at[name] = max(arrivals.values(), default=0.0) + vnfs[name].processing_ms
        for port, arrival in arrivals.items():
            if (bound := vnfs[name].ingress[port].max_path_latency_ms) is not None:
                yield LimitUsage(f"slowest path to {name}.{port}", "latency", arrival, bound)
