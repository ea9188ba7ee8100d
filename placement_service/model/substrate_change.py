"""A change to some hosts and links of a substrate. What it does not mention stays."""

import os
import re
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from placement_service.model.documents import load_document
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.schema import Amount, ByName, Name, Names, Section
from placement_service.model.substrate import State, Substrate, parse_substrate

SOURCE = "change"

_Links = dict[tuple[str, str], dict[str, Any]]  # in the file format, by their ends


class HostChange(Section):
    remove: bool = False  # with its links
    capacity: ByName[Amount] = Field(default_factory=dict)  # the other resources stay
    labels: Names | None = None
    zone: Name | None = None
    transit: bool | None = None
    state: State | None = None


class LinkChange(Section):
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
        """Raises InputError if the outcome is no valid substrate."""
        data = substrate.to_dict()
        hosts = data["hosts"]
        for name, change in self.hosts.items():
            if change.remove:
                hosts.pop(name, None)
            elif name not in hosts and change.to_dict().keys() == {"state"}:  # a slip, and no new host
                problem = f"the substrate has no such host. {suggestion(name, hosts)}"
                raise InputError(problem, source=SOURCE, field=f"hosts.{name}")
            else:
                _change_host(hosts.setdefault(name, {}), change)
        links: _Links = {
            (link["from"], link["to"]): link
            for link in data.get("links", ())
            if link["from"] in hosts and link["to"] in hosts
        }
        changed = {}
        for index, link_change in enumerate(self.links):
            changed[_change_link(links, link_change)] = index
        try:
            return parse_substrate({"hosts": hosts, "links": list(links.values())}, SOURCE)
        except InputError as error:
            raise _renumbered(error, [changed.get(ends) for ends in links]) from None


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
    """The same error about a link, by its position in the change, which is the list that the user has."""
    start, bracket, rest = error.field.partition("]")
    if not start.startswith("links["):
        return error
    position = positions[int(start.removeprefix("links["))]
    field = "links" if position is None else f"links[{position}{bracket}{rest}"
    problem = re.sub(r"^links\[\d+\]", "another link", error.problem)
    return InputError(problem, source=error.source, field=field)


def load_change(path_or_dict: str | os.PathLike[str] | Mapping[str, Any]) -> SubstrateChange:
    """Read a change from a YAML or JSON file, or from the same content as a dict. Raises InputError."""
    return SubstrateChange._parse(*load_document(path_or_dict, SOURCE))
