"""The services that SO may ask for, and which VNF of one each demand stands for."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from placement_adapters.onap.folders import children
from placement_adapters.onap.inventory import text
from placement_adapters.onap.request import Demand, ServiceInfo
from placement_service.descriptors import ReadOptions
from placement_service.descriptors.files import gather_files
from placement_service.descriptors.loading import read_service
from placement_service.model.documents import parse_documents
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.service import Service

_SUFFIX = re.compile(r"\.(ya?ml|json|csar|zip|tar\.gz|tgz)$", re.IGNORECASE)
_COPY = re.compile(r"#\d+$")  # how the readers name instances that are placed apart


@dataclass(frozen=True)
class Entry:
    """A service of the catalogue, with the names and ids by which a request finds it and its VNFs."""

    name: str  # of its file or folder
    service: Service
    aliases: frozenset[str]  # the names and model ids that it answers to, in lower case
    vnf_aliases: Mapping[str, frozenset[str]]


@dataclass(frozen=True)
class UnreadableEntry:
    """An entry that cannot be read. It holds up only the requests that may be for it."""

    name: str
    problem: str
    aliases: frozenset[str]
    hides_ids: bool  # so it may answer to more than its aliases


Catalogue = Sequence[Entry | UnreadableEntry]


def read_catalogue(folder: Path) -> Catalogue:
    """Read each folder, archive or service file as one service. Raises InputError if it cannot list them."""
    return [_entry(path) for path in children(folder) if path.is_dir() or _SUFFIX.search(path.name)]


def find_entry(entries: Catalogue, wanted: ServiceInfo) -> Entry | None:
    """Return the entry that has the most exact of the request's ids and names, or None.

    Raises InputError if several match, or if an unreadable one may.
    """
    for key in wanted.catalogue_keys:
        found = [entry for entry in entries if key.casefold() in entry.aliases]
        if len(found) > 1:
            names = " and ".join(entry.name for entry in found)
            raise InputError(f"In the catalogue, {names} each answer to {quoted(key)}. Keep one.")
        for entry in found:
            if isinstance(entry, UnreadableEntry):
                raise InputError(f"The service is {entry.name}, which cannot be read: {entry.problem}")
            return entry
    for entry in entries:
        if isinstance(entry, UnreadableEntry) and entry.hides_ids:
            raise InputError(f"The service may be {entry.name}, which cannot be read: {entry.problem}")
    return None


def match_demands(entry: Entry, demands: Sequence[Demand]) -> list[str]:
    """Return the name of each demand's VNF. Raises InputError unless each has one of its own."""
    names: list[str] = []
    for demand in demands:
        name = _vnf_of(entry, demand)
        if name in names:
            other = demands[names.index(name)]
            problem = f"the demands {quoted(other.id)} and {quoted(demand.id)} are both {quoted(name)}."
            raise InputError(f"{problem} Add a VNF for each.", source=entry.name)
        names.append(name)
    return names


def _vnf_of(entry: Entry, demand: Demand) -> str:
    model = demand.model
    found: list[str] = []
    keys = (model.model_customization_name, demand.name, model.model_version_id, model.model_invariant_id)
    for key in (*keys, model.model_name):
        among = found or entry.vnf_aliases
        found = [name for name in among if key.casefold() in entry.vnf_aliases[name]] or found
    if len(found) == 1:
        return found[0]
    if not found:
        problem = f"no VNF has its name or model ids. {suggestion(demand.name, entry.vnf_aliases)}"
    elif len({_COPY.sub("", name) for name in found}) == 1:
        problem = f"{', '.join(found)} are placed apart, but SO takes one region for a demand."
    else:
        problem = f"it could be any of {', '.join(found)}. Send one of these as its modelCustomizationName."
    raise InputError(problem, source=entry.name, field=f"the demand {quoted(demand.name)}")


def _entry(path: Path) -> Entry | UnreadableEntry:
    files: Mapping[str, bytes] = {}
    try:
        files = gather_files(path)
        service = read_service(files, ReadOptions())
    except InputError as error:
        return _unreadable_entry(path, files, error)
    nodes_of = {name: _COPY.sub("", name) for name in service.vnfs}
    # A package also has the templates of its parts. The service's is the one with its VNFs as nodes.
    template = max(
        _sdc_services(files), key=lambda one: len(_nodes(one).keys() & nodes_of.values()), default={}
    )
    vnf_aliases = {}
    for name, node_name in nodes_of.items():
        node = _part(_nodes(template), node_name)
        vnf_aliases[name] = _aliases(node, name, node_name, text(node, "type").rpartition(".")[2])
    return Entry(path.name, service, _aliases(template, _SUFFIX.sub("", path.name)), vnf_aliases)


def _unreadable_entry(path: Path, files: Mapping[str, bytes], error: InputError) -> UnreadableEntry:
    templates = _sdc_services(files)
    aliases = _aliases({}, _SUFFIX.sub("", path.name)).union(*map(_aliases, templates))
    is_archive = not path.is_dir() and path.suffix.lower() not in (".yaml", ".yml", ".json")
    may_have_ids = is_archive or not files or any(map(_mentions_ids, files.values()))
    return UnreadableEntry(path.name, str(error), aliases, hides_ids=may_have_ids and not templates)


def _mentions_ids(content: bytes) -> bool:
    return b"invariantUUID" in content.replace(b"\0", b"")  # in UTF-16 too


def _sdc_services(files: Mapping[str, bytes]) -> list[Mapping[str, Any]]:
    found = []
    for name, content in files.items():
        if _mentions_ids(content):
            try:
                documents = parse_documents(content, name)
            except InputError:
                continue  # the reader did without it
            found += [one for one in documents if text(_part(one, "metadata"), "type").lower() == "service"]
    return found


def _part(document: object, key: str) -> Mapping[str, Any]:
    part = document.get(key) if isinstance(document, Mapping) else None
    return part if isinstance(part, Mapping) else {}


def _nodes(template: object) -> Mapping[str, Any]:
    return _part(_part(template, "topology_template"), "node_templates")


def _aliases(model: object, *names: str) -> frozenset[str]:
    ids = (text(_part(model, "metadata"), key) for key in ("UUID", "invariantUUID", "name"))
    return frozenset(name.casefold() for name in (*names, *ids) if name)
