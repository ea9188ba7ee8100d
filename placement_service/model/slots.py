"""A substrate as a row of slots: each resource of each host, and each direction of each link."""

from collections.abc import Iterator

from placement_service.model.substrate import Link, Substrate

# ("hosts", host, resource) or ("links", from, to)
Slot = tuple[str, str, str]


def directions(link: Link) -> list[tuple[str, str]]:
    ends = link.source, link.target
    return [ends] if link.directed else [ends, (link.target, link.source)]


def limits(substrate: Substrate) -> Iterator[tuple[Slot, float]]:
    """Each slot that has a limit, with that limit. A snapshot lists what is free in this order."""
    for name, host in substrate.hosts.items():
        for resource, capacity in host.capacity.items():
            yield ("hosts", name, resource), capacity
    for link in substrate.links:
        if link.bandwidth is not None:
            for tail, head in directions(link):
                yield ("links", tail, head), link.bandwidth
