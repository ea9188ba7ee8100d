"""A substrate as the ledger stores it: JSON in the file format, with a line for each host and link.

The lines let a new version be written and read by converting only what differs from the last one.
"""

import json
from dataclasses import dataclass

from placement_service.ledger.entry import to_json
from placement_service.model.substrate import Host, Link, Substrate, parse_substrate

_SOURCE = "the ledger"
# JSON writes a line break in a name as an escape, so none of these occurs within a line.
_START, _MIDDLE, _END, _BETWEEN = '{"hosts":{\n', '\n},"links":[\n', "\n]}", ",\n"


@dataclass(frozen=True)
class Document:
    """A substrate with its stored lines, which are in the order of its hosts and links."""

    substrate: Substrate
    host_lines: list[str]
    link_lines: list[str]

    def text(self) -> str:
        """Return the text to store."""
        hosts, links = _BETWEEN.join(self.host_lines), _BETWEEN.join(self.link_lines)
        return f"{_START}{hosts}{_MIDDLE}{links}{_END}"

    def has_same_text(self, other: "Document") -> bool:
        """Tell whether the two documents would be stored alike."""
        return self.host_lines == other.host_lines and self.link_lines == other.link_lines


def write_document(substrate: Substrate, previous: Document | None = None) -> Document:
    """Convert a substrate to lines. A host or link that is the same object in `previous` keeps its line."""
    old_hosts, host_lines, link_lines = {}, {}, {}
    if previous:
        old_hosts = previous.substrate.hosts
        host_lines = dict(zip(old_hosts, previous.host_lines, strict=True))
        link_lines = dict(zip(map(id, previous.substrate.links), previous.link_lines, strict=True))
    return Document(
        substrate,
        [
            host_lines[name] if old_hosts.get(name) is host else f"{to_json(name)}:{_json(host)}"
            for name, host in substrate.hosts.items()
        ],
        [link_lines.get(id(link)) or _json(link) for link in substrate.links],
    )


def read_document(text: str, previous: Document | None = None) -> Document:
    """Parse stored text. A line that `previous` has too is not parsed again. Raises InputError."""
    if not (text.startswith(_START) and text.endswith(_END)):  # earlier releases wrote a single line
        return write_document(parse_substrate(json.loads(text), _SOURCE))
    host_lines, link_lines = (
        part.split(_BETWEEN) if part else [] for part in text[len(_START) : -len(_END)].split(_MIDDLE)
    )
    if previous is None:
        return Document(parse_substrate(json.loads(text), _SOURCE), host_lines, link_lines)
    old_hosts = dict(zip(previous.host_lines, previous.substrate.hosts.items(), strict=True))
    hosts, links = dict(old_hosts.get(line) or _host(line) for line in host_lines), previous.substrate.links
    if link_lines == previous.link_lines:
        link_lines = previous.link_lines
    else:
        old_links = dict(zip(previous.link_lines, links, strict=True))
        links = tuple(old_links.get(line) or Link._parse(json.loads(line), _SOURCE) for line in link_lines)
    # That the links fit the hosts was checked before the text was written.
    return Document(Substrate.model_construct(hosts=hosts, links=links), host_lines, link_lines)


def _json(part: Host | Link) -> str:
    return part.model_dump_json(exclude_defaults=True)


def _host(line: str) -> tuple[str, Host]:
    [(name, data)] = json.loads(f"{{{line}}}").items()
    return name, Host._parse(data, _SOURCE)
