"""A network service in no dialect's terms, and how to say it in the service format.

A reader lists functions, the hops of forwarding paths, and shared networks. Nothing here knows TOSCA.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from placement_service.descriptors import Conversion
from placement_service.model.errors import InputError
from placement_service.model.service import MAX_PORTS

# Above zero, so that the ends of a hop are kept near each other.
ASSUMED_RATE = 1.0  # Mbit/s

_MAX_HOPS = MAX_PORTS // 2

_FixedLinks = dict[tuple[str, str], float]


@dataclass(frozen=True)
class Hop:
    """One step of a forwarding path. Paths that take the same step share it."""

    source: str
    egress: str
    target: str
    ingress: str
    bandwidth: float
    network: str | None = None


@dataclass(frozen=True)
class Network:
    """A virtual link, with any number of members."""

    name: str
    members: Sequence[str]
    bandwidth: float | None  # for each member


@dataclass
class Outline:
    name: str
    source: str
    demands: dict[str, Mapping[str, float]] = field(default_factory=dict)  # by function
    networks: list[Network] = field(default_factory=list)
    _hops: list[Hop] = field(default_factory=list)
    _warnings: dict[str, None] = field(default_factory=dict)

    def warn(self, warning: str) -> None:
        self._warnings[warning] = None

    def add_hop(self, hop: Hop) -> None:
        if len(self._hops) >= _MAX_HOPS:
            problem = f"its forwarding paths have over {_MAX_HOPS:,} hops, the limit. Split the service."
            raise InputError(problem, source=self.source)
        self._hops.append(hop)

    def convert(self) -> Conversion:
        hops = [hop for hop in dict.fromkeys(self._hops) if hop.source != hop.target]
        links = self._links_beside(hops)
        vnfs: dict[str, dict[str, Any]] = {name: {"demand": demand} for name, demand in self.demands.items()}
        if obstacle := _obstacle_to_ports(hops, links):
            self.warn(
                f"The forwarding paths became fixed links, which reserve bandwidth both ways, as {obstacle}."
            )
            links = _with_hops(links, hops)
        else:
            _add_ports(vnfs, hops)
            links = self._without_idle(links, hops)
        fixed = [{"between": list(ends), "bandwidth": bandwidth} for ends, bandwidth in links.items()]
        service = {"name": self.name, "vnfs": vnfs, "links": fixed}
        return Conversion(service=service, source=self.source, warnings=list(self._warnings))

    def _links_beside(self, hops: list[Hop]) -> _FixedLinks:
        """Join to each network the members that no hop over it reaches."""
        reached: dict[str | None, set[str]] = defaultdict(set)
        for hop in hops:
            reached[hop.network] |= {hop.source, hop.target}
        links: _FixedLinks = {}
        mid_path = _mid_path(hops)
        for network in self.networks:
            on_path = reached[network.name]
            members = sorted(network.members, key=lambda name: (name not in on_path, name in mid_path))
            spokes = [name for name in members[1:] if name not in on_path]
            for spoke in spokes:
                _add_link(links, members[0], spoke, network.bandwidth or 0.0)
            if spokes and network.bandwidth is None:
                self.warn(f"{network.name} gives no bitrate: no bandwidth is reserved for it.")
            if spokes and len(members) > 2:
                self.warn(f"{network.name} joins {len(members)} VNFs: placed as a star around {members[0]}.")
        return links

    def _without_idle(self, links: _FixedLinks, hops: list[Hop]) -> _FixedLinks:
        """Drop the links without bandwidth that a hop repeats, or that the format would refuse."""
        mid_path, joined = _mid_path(hops), {frozenset((hop.source, hop.target)) for hop in hops}
        kept = {}
        for ends, bandwidth in links.items():
            if not bandwidth and frozenset(ends) in joined:
                continue
            if mid_path.isdisjoint(ends):
                kept[ends] = bandwidth
            else:
                self.warn(f"The link between {ends[0]} and {ends[1]} has no bandwidth and is left out.")
        return kept


def _mid_path(hops: list[Hop]) -> set[str]:
    return {hop.source for hop in hops} & {hop.target for hop in hops}


def _add_link(links: _FixedLinks, one: str, other: str, bandwidth: float) -> None:
    ends = (other, one) if (other, one) in links else (one, other)
    links[ends] = links.get(ends, 0.0) + bandwidth


def _inflows(hops: list[Hop]) -> dict[str, float]:
    inflows: dict[str, float] = {}
    for hop in hops:
        inflows[hop.target] = inflows.get(hop.target, 0.0) + hop.bandwidth
    return inflows


def _obstacle_to_ports(hops: list[Hop], links: _FixedLinks) -> str | None:
    order: TopologicalSorter[str] = TopologicalSorter()
    for hop in hops:
        order.add(hop.target, hop.source)
    try:
        order.prepare()
    except CycleError as error:
        return f"they form a cycle ({' -> '.join(error.args[1])})"
    inflows, mid_path = _inflows(hops), _mid_path(hops)
    for hop in hops:
        if hop.bandwidth and inflows.get(hop.source) == 0:
            return f"{hop.source} sends traffic but receives none"
    for ends, bandwidth in links.items():
        if bandwidth and not mid_path.isdisjoint(ends):
            return f"{min(mid_path.intersection(ends))} is in the middle of one and has another link too"
    return None


def _with_hops(links: _FixedLinks, hops: list[Hop]) -> _FixedLinks:
    one_way: _FixedLinks = defaultdict(float)
    for hop in hops:
        one_way[hop.source, hop.target] += hop.bandwidth
    merged: _FixedLinks = {}
    for (source, target), bandwidth in one_way.items():
        if (target, source) not in merged:
            merged[source, target] = max(bandwidth, one_way.get((target, source), 0.0))
    for ends, bandwidth in links.items():
        _add_link(merged, *ends, bandwidth)
    return merged


def _add_ports(vnfs: dict[str, dict[str, Any]], hops: list[Hop]) -> None:
    """Give each hop an egress and an ingress of its own.

    Each ingress then has one possible parent, which has room for one child. So the only composition
    is the descriptor's graph, with one instance of each function.
    """
    rates = _inflows(hops)
    for hop in hops:
        source = vnfs[hop.source]
        if hop.source not in rates or "rate" in source:
            rates[hop.source] = source["rate"] = max(source.get("rate", 0.0), hop.bandwidth)
    for hop in hops:
        ingress = _add_port(vnfs[hop.target].setdefault("ingress", {}), hop.ingress, {})
        ratio = hop.bandwidth / rates[hop.source] if rates[hop.source] else 1.0
        egress = {"to": [f"{hop.target}.{ingress}"], "rate_ratio": ratio}
        _add_port(vnfs[hop.source].setdefault("egress", {}), hop.egress, egress)


def _add_port(ports: dict[str, Any], name: str, port: dict[str, Any]) -> str:
    free = next(one for one in _port_names(name.replace(".", "_"), len(ports)) if one not in ports)
    ports[free] = port
    return free


def _port_names(name: str, num_ports: int) -> Iterator[str]:
    yield name
    for number in range(num_ports + 1, 2 * num_ports + 2):
        yield f"{name}-{number}"
