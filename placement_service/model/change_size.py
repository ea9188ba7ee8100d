"""The limits on the size of a change to a substrate."""

from collections.abc import Mapping
from typing import Any

from placement_service.model.limits import Limit
from placement_service.model.substrate import MAX_HOSTS, MAX_LINKS, SUBSTRATE_LIMITS

# One change can remove all of the largest substrate, and add as much again.
CHANGE_LIMITS = {
    key: Limit(2 * limit.most, limit.what, "Split the change.") for key, limit in SUBSTRATE_LIMITS.items()
}


def check_change_size(data: object, source: str) -> None:
    """Raise InputError if a change, as plain data, is too large or keeps more than any substrate may have."""
    if not isinstance(data, Mapping):
        return
    for key, limit in CHANGE_LIMITS.items():
        limit.check(data.get(key), key, source)
    hosts, links = data.get("hosts"), data.get("links")
    if isinstance(hosts, Mapping) and sum(not _may_remove(host) for host in hosts.values()) > MAX_HOSTS:
        raise SUBSTRATE_LIMITS["hosts"].error("hosts", source)
    if isinstance(links, list | tuple) and len(links) > MAX_LINKS:
        kept = {_ends(link) for link in links if isinstance(link, dict) and not _may_remove(link)}
        if len(kept) - sum(map(_may_remove, links)) > MAX_LINKS:
            raise SUBSTRATE_LIMITS["links"].error("links", source)


def _may_remove(entry: object) -> bool:
    return isinstance(entry, dict) and bool(entry.get("remove"))


def _ends(link: dict[str, Any]) -> tuple[str, ...]:
    """Return a link's ends in sorted order, since both directions may name the same link."""
    return tuple(sorted(end for end in (link.get("from"), link.get("to")) if isinstance(end, str)))
