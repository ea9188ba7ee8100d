"""A substrate as a row of slots: each resource of each host, and each direction of each link."""

from collections.abc import Iterable, Iterator
from itertools import compress, count
from operator import is_not

from placement_service.model.substrate import Host, Link, Substrate

# ("hosts", host, resource) or ("links", from, to)
Slot = tuple[str, str, str]


def directions(link: Link) -> list[tuple[str, str]]:
    """Return the (from, to) pairs in which a link carries traffic: one if it is directed, or else two."""
    ends = link.source, link.target
    return [ends] if link.directed else [ends, (link.target, link.source)]


def limits(substrate: Substrate) -> Iterator[tuple[Slot, float]]:
    """Yield each slot that has a limit, with that limit. A snapshot lists what is free in this order."""
    return _limits(substrate.hosts.items(), substrate.links)


def changed_limits(old: Substrate, new: Substrate) -> dict[Slot, float] | None:
    """Return the limits that differ in `new`, or None if its slots may not be those of `old`, in order.

    It is quick where the two share most of their hosts and links, as the same objects.
    """
    if len(old.links) != len(new.links) or list(old.hosts) != list(new.hosts):
        return None
    names = list(compress(new.hosts, map(is_not, old.hosts.values(), new.hosts.values())))
    indices = list(compress(count(), map(is_not, old.links, new.links)))
    before, after = (
        list(_limits([(name, one.hosts[name]) for name in names], [one.links[at] for at in indices]))
        for one in (old, new)
    )
    has_moved = any(directions(old.links[at]) != directions(new.links[at]) for at in indices)
    if has_moved or [slot for slot, _ in before] != [slot for slot, _ in after]:
        return None
    return dict(set(after).difference(before))


def _limits(hosts: Iterable[tuple[str, Host]], links: Iterable[Link]) -> Iterator[tuple[Slot, float]]:
    for name, host in hosts:
        for resource, capacity in host.capacity.items():
            yield ("hosts", name, resource), capacity
    for link in map(vars, links):  # pydantic's attributes are slow to read
        if (bandwidth := link["bandwidth"]) is not None:
            yield ("links", link["source"], link["target"]), bandwidth
            if not link["directed"]:
                yield ("links", link["target"], link["source"]), bandwidth
