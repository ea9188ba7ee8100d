"""A change to some hosts and links of a substrate. What it does not mention stays."""

import os
import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from placement_service.model.change_size import check_change_size
from placement_service.model.documents import load_document
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.schema import Amount, ByName, Name, Names, Section
from placement_service.model.substrate import (
    MAX_HOSTS,
    MAX_LINKS,
    Host,
    Link,
    State,
    Substrate,
    parse_substrate,
)

SOURCE = "change"

_Links = dict[tuple[str, str], dict[str, Any]]  # in the file format, by their ends


class HostChange(Section):
    """The keys to set on one host, or its removal. A key that is absent stays as it is."""

    remove: bool = False  # with its links
    capacity: ByName[Amount] = Field(default_factory=dict)  # the other resources stay
    labels: Names | None = None
    zone: Name | None = None
    transit: bool | None = None
    state: State | None = None


class LinkChange(Section):
    """The keys to set on one link, or its removal. A key that is absent stays as it is."""

    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    remove: bool = False
    bandwidth: Amount | None = None
    directed: bool | None = None
    latency_ms: Amount | None = None
    jitter_ms: Amount | None = None
    price: Amount | None = None
    state: State | None = None


class SubstrateChange(Section):
    """A host or link that is not there yet is added. Making a change twice is the same as making it once."""

    hosts: ByName[HostChange] = Field(default_factory=dict)
    links: tuple[LinkChange, ...] = Field(default=(), fail_fast=True)

    def applied_to(self, substrate: Substrate) -> Substrate:
        """Return the changed substrate. Raises InputError if that would not be valid.

        The hosts and links that the change does not touch stay the same objects, and are not checked again.
        """
        hosts: dict[str, Host | dict[str, Any]] = dict(substrate.hosts)  # a changed one is plain data
        for name, change in self.hosts.items():
            if change.remove:
                hosts.pop(name, None)
            elif name not in hosts and change.to_dict().keys() == {"state"}:  # a slip, and no new host
                problem = f"the substrate has no such host. {suggestion(name, hosts)}"
                raise InputError(problem, source=SOURCE, field=f"hosts.{name}")
            else:
                hosts[name] = host = substrate.hosts[name].to_dict() if name in hosts else {}
                _change_host(host, change)
        links = substrate.links
        if any(change.remove for change in self.hosts.values()):
            links = tuple(link for link in links if link.source in hosts and link.target in hosts)
        # Only a link between two hosts that the change names can be changed, or clash with one that is.
        ends = {end for change in self.links for end in (change.source, change.target)}
        near = {
            (link.source, link.target): at
            for at, link in enumerate(links if ends else ())
            if link.source in ends and link.target in ends
        }
        changed = {pair: links[at].to_dict() for pair, at in near.items()}
        positions = {_change_link(changed, change): index for index, change in enumerate(self.links)}
        try:
            part = _checked_part(hosts, ends, changed)
        except InputError as error:
            raise _renumbered(error, [positions.get(pair) for pair in changed]) from None
        new = dict(zip(changed, part.links, strict=True))
        merged: list[Link | None] = list(links)
        for pair, at in near.items():
            merged[at] = new.pop(pair, None)
        return _assembled(hosts | part.hosts, (*filter(None, merged), *new.values()))


def _checked_part(hosts: dict[str, Host | dict[str, Any]], ends: set[str], links: _Links) -> Substrate:
    """Validate the changed hosts and links as a substrate, with the other hosts that they need."""
    if ends <= hosts.keys():  # or else the error should suggest a name from among them all
        first = next(iter(hosts), None)
        hosts = {
            name: host for name, host in hosts.items() if type(host) is dict or name in ends or name == first
        }
    return parse_substrate({"hosts": hosts, "links": list(links.values())}, SOURCE)


def _assembled(hosts: dict[str, Any], links: tuple[Link, ...]) -> Substrate:
    if len(hosts) > MAX_HOSTS or len(links) > MAX_LINKS:
        return parse_substrate({"hosts": hosts, "links": list(links)}, SOURCE)  # which refuses it
    return Substrate.model_construct(hosts=hosts, links=links)


def _change_host(host: dict[str, Any], change: HostChange) -> None:
    capacity = host.get("capacity", {}) | change.capacity
    totals = host.get("total_capacity", {})
    host |= change.to_dict() | {"capacity": capacity}
    host["total_capacity"] = {name: max(total, capacity.get(name, 0.0)) for name, total in totals.items()}


def _change_link(links: _Links, change: LinkChange) -> tuple[str, str]:
    ends, reverse = (change.source, change.target), (change.target, change.source)
    if ends not in links and reverse in links and not links[reverse].get("directed"):
        if change.directed:
            links[ends] = links.pop(reverse)
        else:
            ends = reverse
    if change.remove:
        links.pop(ends, None)
        return ends
    if ends not in links and change.to_dict().keys() == {"from", "to", "state"}:
        problem = f"no link leads from {quoted(ends[0])} to {quoted(ends[1])}. Check the names."
        raise InputError(problem, source=SOURCE, field="links")
    link = links.setdefault(ends, {})
    link |= change.to_dict() | {"from": ends[0], "to": ends[1]}
    if "total_bandwidth" in link:
        link["total_bandwidth"] = max(link["total_bandwidth"], link["bandwidth"])
    return ends


def _renumbered(error: InputError, positions: list[int | None]) -> InputError:
    """Return the error with a link's position in the change, which is the list that the user has."""
    start, bracket, rest = error.field.partition("]")
    if not start.startswith("links["):
        return error
    position = positions[int(start.removeprefix("links["))]
    field = "links" if position is None else f"links[{position}{bracket}{rest}"
    problem = re.sub(r"^links\[\d+\]", "another link", error.problem)
    return InputError(problem, source=error.source, field=field)


def load_change(path_or_dict: str | os.PathLike[str] | Mapping[str, Any]) -> SubstrateChange:
    """Read a change from a YAML or JSON file, or from the same content as a dict. Raises InputError."""
    data, source = load_document(path_or_dict, SOURCE)
    check_change_size(data, source)
    return SubstrateChange._parse(data, source)
