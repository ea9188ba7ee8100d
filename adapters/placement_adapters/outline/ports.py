"""Turns hops into the ports of the service format."""

from collections.abc import Collection, Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any

from placement_adapters.outline.fixed_links import FixedLink
from placement_adapters.outline.outline import Bounds, Hop

Vnfs = dict[str, dict[str, Any]]  # in the service format


def inflows(hops: list[Hop]) -> dict[str, float]:
    """Return the Mbit/s that each function receives over the hops."""
    rates: dict[str, float] = {}
    for hop in hops:
        rates[hop.target] = rates.get(hop.target, 0.0) + hop.bandwidth
    return rates


def topological_order(hops: list[Hop]) -> list[str]:
    """Return the functions with each sender before its receivers, or raise CycleError."""
    order: TopologicalSorter[str] = TopologicalSorter()
    for hop in hops:
        order.add(hop.target, hop.source)
    return list(order.static_order())


def obstacle_to_ports(hops: list[Hop], links: list[FixedLink], mid_path: Collection[str]) -> str | None:
    """Return the reason that the hops cannot become ports, as a clause, or None if they can."""
    try:
        topological_order(hops)
    except CycleError as error:
        return f"they form a cycle ({' -> '.join(error.args[1][:12])})"
    rates = inflows(hops)
    for hop in hops:
        if hop.bandwidth and rates.get(hop.source) == 0:
            return f"{hop.source} sends traffic but receives none"
    for link in links:
        if link.has_requirements and (inside := sorted(end for end in link.ends if end in mid_path)):
            return f"{inside[0]} is in the middle of one and has another link too ({link.network})"
    return None


def add_ports(vnfs: Vnfs, hops: list[Hop], bounds: dict[Hop, Bounds], starts: dict[str, float]) -> None:
    """Give each hop an egress and an ingress of its own.

    Each ingress then has one possible parent, which has room for one child. So the only composition
    is the descriptor's graph, with one instance of each function.
    """
    rates = starts | inflows(hops)
    for name, rate in starts.items():
        vnfs[name]["rate"] = rate
    for hop in hops:
        ingress = _add_port(vnfs[hop.target].setdefault("ingress", {}), hop.ingress, {})
        egress: dict[str, Any] = {"to": [f"{hop.target}.{ingress}"], **bounds[hop].stated()}
        if rates[hop.source]:  # or else only an overlay can tell the ratio
            egress["rate_ratio"] = hop.bandwidth / rates[hop.source]
        _add_port(vnfs[hop.source].setdefault("egress", {}), hop.egress, egress)


def _add_port(ports: dict[str, Any], name: str, port: dict[str, Any]) -> str:
    free = next(one for one in _port_names(name.replace(".", "_"), len(ports)) if one not in ports)
    ports[free] = port
    return free


def _port_names(name: str, num_ports: int) -> Iterator[str]:
    yield name
    for number in range(num_ports + 1, 2 * num_ports + 2):
        yield f"{name}-{number}"
