"""Checks and sums what adds up along paths: latency, jitter and price."""

from collections.abc import Mapping
from itertools import pairwise

from placement_service.model.placement import Placement, VirtualLink
from placement_service.model.service import Egress, FixedLink, Service
from placement_service.model.substrate import CAPACITY_TOLERANCE, Link
from placement_service.model.verifier.composition import InstanceGraph
from placement_service.model.verifier.rejection import InvalidPlacement

Offered = Mapping[tuple[str, str], Link]


def along(link: VirtualLink, offered: Offered, figure: str) -> float:
    """Sum the attribute `figure` over a link's hops. A fixed link takes the higher direction of each hop."""
    total = 0.0
    for tail, head in pairwise(link.path):
        directions = [(tail, head)] if link.egress else [(tail, head), (head, tail)]
        total += max(getattr(offered[direction], figure) for direction in directions)
    return total


def check_delays(service: Service, graph: InstanceGraph, order: list[str], offered: Offered) -> None:
    """Raise InvalidPlacement if a link or a path breaks a bound on latency or jitter.

    `order` must have parents first, and the graph's fixed links must be those of the service.
    """
    for link, fixed in zip(graph.fixed, service.links, strict=True):
        _check_link(link, fixed, offered)
    for name in order:
        for link in graph.outgoing[name]:
            _check_link(link, graph.vnf[name].egress[link.egress or ""], offered)
    if all(
        port.max_path_latency_ms is None for vnf in service.vnfs.values() for port in vnf.ingress.values()
    ):
        return
    leaves_at: dict[str, float] = {}
    for name in order:
        vnf, last = graph.vnf[name], 0.0
        for link in graph.incoming[name]:
            arrives_at = leaves_at[link.source] + along(link, offered, "latency_ms")
            bound = vnf.ingress[link.ingress or ""].max_path_latency_ms
            if bound is not None and arrives_at > bound * CAPACITY_TOLERANCE:
                raise InvalidPlacement(
                    "path_latency", f"a path to {name}.{link.ingress} takes {arrives_at} ms"
                )
            last = max(last, arrives_at)
        leaves_at[name] = last + vnf.processing_ms


def _check_link(link: VirtualLink, bounds: Egress | FixedLink, offered: Offered) -> None:
    if bounds.max_latency_ms is bounds.max_jitter_ms is None:
        return
    for rule, bound in (("latency", bounds.max_latency_ms), ("jitter", bounds.max_jitter_ms)):
        if bound is not None and along(link, offered, f"{rule}_ms") > bound * CAPACITY_TOLERANCE:
            raise InvalidPlacement(rule, f"{link} is above {bound} ms")


def total_price(service: Service, placement: Placement, offered: Offered) -> float:
    """Return the cost under the objective `price`: the prices of all instances and hops."""
    instance_prices = sum(
        (service.vnfs[one.vnf].prices or {}).get(one.host, 0.0) for one in placement.instances
    )
    return instance_prices + sum(along(link, offered, "price") for link in placement.links)


def total_latency(service: Service, placement: Placement, offered: Offered) -> float:
    """Return the cost under the objective `latency`: the processing times and link latencies, in ms."""
    processing = sum(service.vnfs[one.vnf].processing_ms for one in placement.instances)
    return processing + sum(along(link, offered, "latency_ms") for link in placement.links)
