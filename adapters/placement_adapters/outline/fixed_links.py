"""The fixed links that stand for an outline's networks, and for its hops where ports cannot."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Any

from placement_adapters.outline.outline import Bounds, Hop, MissingValue, Network, Outline
from placement_service.model.errors import InputError
from placement_service.model.service import MAX_FIXED_LINKS


@dataclass
class FixedLink:
    """A two-way link between two VNFs, with its bandwidth in Mbit/s and the network that it is part of."""

    ends: tuple[str, str]
    bandwidth: float
    bounds: Bounds
    network: str | None = None

    @property
    def has_requirements(self) -> bool:
        """True if the link asks for bandwidth or bounds, and not only for a path."""
        return bool(self.bandwidth or self.bounds)


def network_links(outline: Outline, mid_path: Collection[str]) -> list[FixedLink]:
    """Return the links that join to each network the members that no hop over it reaches."""
    hops_over: dict[str | None, set[frozenset[str]]] = defaultdict(set)
    for hop in outline.hops:
        hops_over[hop.network].add(frozenset((hop.source, hop.target)))
    links: list[FixedLink] = []
    for network in outline.networks:
        if len(network.members) < 2:
            continue
        if network.is_management:
            outline.warn(
                f"{network.name} is a management network: it ties no VNFs together.",
                _missing_bitrate(network),
            )
            continue
        for link in _links_of(network, hops_over[network.name], mid_path, outline):
            if len(links) >= MAX_FIXED_LINKS:
                problem = (
                    f"needs over {MAX_FIXED_LINKS:,} links, the limit, at {network.name}. Split the service."
                )
                raise InputError(problem, source=outline.source)
            links.append(link)
    return links


def _links_of(
    network: Network, hops: set[frozenset[str]], mid_path: Collection[str], outline: Outline
) -> Iterator[FixedLink]:
    on_path, members = set[str]().union(*hops), list(network.members)
    if not network.is_tree:
        members.sort(key=lambda name: (name not in on_path, name in mid_path))
    hub = members[0]
    spokes = [name for name in members[1:] if name not in on_path or hub not in on_path]
    if spokes and network.bandwidth is None:
        outline.warn(
            f"{network.name} gives no bitrate: no bandwidth is reserved for it.", _missing_bitrate(network)
        )
    if spokes and len(members) > 2 and not network.is_tree:
        outline.warn(f"{network.name} joins {len(members)} VNFs: placed as a star around {hub}.")
    for spoke in spokes:
        yield FixedLink((hub, spoke), network.bandwidth or 0.0, network.bounds, network.name)
    if network.bounds and not network.is_tree:  # a star would bound only the way to its hub
        joined = hops | {frozenset((hub, spoke)) for spoke in spokes}
        for ends in combinations(members, 2):
            if frozenset(ends) not in joined and not on_path.issuperset(ends):
                yield FixedLink(ends, 0.0, network.bounds, network.name)


def _missing_bitrate(network: Network) -> MissingValue:
    return MissingValue("bitrate", network.name)


def hops_as_links(hops: list[Hop], bounds: dict[Hop, Bounds]) -> list[FixedLink]:
    """Return fixed links for the hops. A link reserves both ways, so opposite hops share one."""
    one_way: dict[tuple[str, str], float] = defaultdict(float)
    for hop in hops:
        one_way[hop.source, hop.target] += hop.bandwidth
    links: dict[frozenset[str], FixedLink] = {}
    for hop in hops:
        ends = hop.source, hop.target
        bandwidth = max(one_way[ends], one_way.get((hop.target, hop.source), 0.0))
        link = links.setdefault(frozenset(ends), FixedLink(ends, bandwidth, Bounds()))
        link.bounds = link.bounds.tightened(bounds[hop])
    return list(links.values())


def merged(links: list[FixedLink]) -> list[FixedLink]:
    """Return one link for each pair of ends and bounds, with the sum of their bandwidths."""
    by_ends: dict[tuple[frozenset[str], Bounds], FixedLink] = {}
    for link in links:
        key = frozenset(link.ends), link.bounds
        by_ends.setdefault(key, FixedLink(link.ends, 0.0, link.bounds)).bandwidth += link.bandwidth
    return list(by_ends.values())


def without_idle_links(
    links: list[FixedLink], mid_path: Collection[str], outline: Outline
) -> list[FixedLink]:
    """Drop the links that ask for nothing, if a hop repeats them or the format would refuse them."""
    joined, kept = {frozenset((hop.source, hop.target)) for hop in outline.hops}, []
    for link in links:
        if not link.has_requirements and frozenset(link.ends) in joined:
            continue
        if any(end in mid_path for end in link.ends):
            outline.warn("The link between {} and {} has no bandwidth and is left out.".format(*link.ends))
        else:
            kept.append(link)
    return kept


def in_service_format(link: FixedLink) -> dict[str, Any]:
    """Return a link as an entry of a service's `links`."""
    return {"between": list(link.ends), "bandwidth": link.bandwidth, **link.bounds.stated()}
