"""A&AI's inventory, from its REST API or from a folder of its replies."""

import time
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import quote, urlencode

import httpx

from placement_adapters.hooks.outages import Unavailable
from placement_adapters.onap.folders import Watched, documents_in
from placement_adapters.onap.inventory import (
    Document,
    Region,
    RunningVnf,
    complex_id_of,
    entries,
    read_region,
    read_running,
    region_key,
    text,
)
from placement_service.model.documents import MAX_FILE_BYTES, parse_document
from placement_service.model.errors import InputError, quoted

_REGIONS = "/cloud-infrastructure/cloud-regions"
_MAX_CACHED = 10_000


class Aai(Protocol):
    """A source of inventory. Its methods may raise InputError or Unavailable."""

    def regions(self, with_flavors: bool) -> list[Region]:
        """Return the cloud regions. Their flavors may be left out unless `with_flavors` is set."""

    def running(self, invariant_id: str) -> list[RunningVnf]:
        """Return the running VNFs of one model, in any version."""


class AaiFiles:
    """The inventory in saved replies of A&AI, which are read again when they change."""

    def __init__(self, path: str) -> None:
        self._content = Watched(path, _read_files)

    def regions(self, with_flavors: bool) -> list[Region]:
        return self._content.get()[0]

    def running(self, invariant_id: str) -> list[RunningVnf]:
        return [
            one for one in self._content.get()[1] if one.attributes.get("modelinvariantid") == invariant_id
        ]


class AaiRest:
    """The inventory behind A&AI's REST API. Replies are cached for `cache_s` seconds.

    Every path is made here and put after `base`, so nothing in a reply can lead to another host. The path of
    a list ends in a slash, as OOF writes it. OOF's simulator of A&AI answers no other form.
    """

    def __init__(self, base: str, http: httpx.Client, cache_s: float) -> None:
        self._base, self._http, self._cache_s = base.rstrip("/"), http, cache_s
        self._cache: dict[str, tuple[float, Document]] = {}

    def regions(self, with_flavors: bool) -> list[Region]:
        regions = []
        for region in entries(self._get(f"{_REGIONS}/?depth=0"), "cloud-region"):
            site: Document = {}
            flavors: Document = {}
            if complex_id := complex_id_of(region):
                site = self._get(f"/cloud-infrastructure/complexes/complex/{_segment(complex_id)}")
            if with_flavors:
                key = "/".join(map(_segment, region_key(region, "A&AI")))
                flavors = self._get(f"{_REGIONS}/cloud-region/{key}/flavors/?depth=all")
            regions.append(read_region(region, site, entries(flavors, "flavor"), "A&AI"))
        if not regions:
            raise InputError("A&AI lists no cloud region. Check that --aai ends in /aai/ and a version.")
        return regions

    def running(self, invariant_id: str) -> list[RunningVnf]:
        query = urlencode({"model-invariant-id": invariant_id, "depth": 0})
        vnfs = entries(self._get(f"/network/generic-vnfs/?{query}"), "generic-vnf")
        found = filter(None, map(read_running, vnfs))
        return [one for one in found if one.attributes.get("modelinvariantid") == invariant_id]

    def _get(self, path: str) -> Document:
        expiry, document = self._cache.get(path, (0.0, {}))
        if time.monotonic() >= expiry:
            document = self._fetch(path)
            if len(self._cache) >= _MAX_CACHED:
                self._cache.clear()
            self._cache[path] = time.monotonic() + self._cache_s, document
        return document

    def _fetch(self, path: str) -> Document:
        source, content = f"A&AI's {path}", bytearray()
        headers = {
            "Accept": "application/json",
            "X-FromAppId": "vnfplace",
            "X-TransactionId": str(uuid.uuid4()),
        }
        try:
            with self._http.stream("GET", self._base + path, headers=headers) as reply:
                if reply.status_code == 404:  # its way to say that a list is empty
                    return {}
                if reply.is_server_error or reply.status_code == 429:
                    raise Unavailable(f"{source} answered {reply.status_code}.")
                if reply.status_code != 200:
                    problem = f"answered {reply.status_code}. Check --aai and its credentials."
                    raise InputError(problem, source=source)
                for chunk in reply.iter_bytes():
                    content += chunk
                    if len(content) > MAX_FILE_BYTES:
                        break  # which the parser refuses
        except httpx.HTTPError as error:
            raise Unavailable(f"{source} gave no answer ({type(error).__name__}: {error}).") from None
        document = parse_document(bytes(content), source)
        if not isinstance(document, Mapping):
            raise InputError("is not a JSON object. Check --aai.", source=source)
        return document


def _segment(name: str) -> str:
    return quote(name, safe="") if name.strip(".") else name.replace(".", "%2E")


def _read_files(path: Path) -> tuple[list[Region], list[RunningVnf]]:
    regions: dict[str, tuple[Document, Path]] = {}
    sites: dict[str, Document] = {}
    flavors: dict[str, tuple[list[Document], Path]] = {}
    vnfs: list[Document] = []
    for file, document in documents_in(path):
        lists = _lists_in(document, file)
        for region in lists["cloud-region"]:
            vim_id = "_".join(region_key(region, str(file)))
            if vim_id in regions:
                raise InputError(f"repeats the region {quoted(vim_id)}. Keep one.", source=str(file))
            regions[vim_id] = region, file
        sites |= {text(site, "physical-location-id"): site for site in lists["complex"]}
        vnfs += lists["generic-vnf"]
        if lists["flavor"]:
            flavors[file.stem] = lists["flavor"], file
    if not regions:
        raise InputError("holds no cloud-region. Save A&AI's list of them there.", source=str(path))
    for name, (_, file) in flavors.items():
        if name not in regions:
            problem = f"lists flavors, but of which region? Name it like {next(iter(regions))}.json."
            raise InputError(problem, source=str(file))
    sites.pop("", None)
    if not sites:  # The complexes were not saved, so their absence says nothing about A&AI.
        ids = (complex_id_of(region) for region, _ in regions.values())
        sites = {id: {"physical-location-id": id} for id in ids if id}
    return [
        read_region(
            region,
            sites.get(complex_id_of(region), {}),
            flavors[vim_id][0] if vim_id in flavors else entries(region, "flavors", "flavor"),
            str(file),
        )
        for vim_id, (region, file) in regions.items()
    ], list(filter(None, map(read_running, vnfs)))


def _lists_in(document: Any, file: Path) -> dict[str, list[Document]]:
    """Return a reply's objects by kind. It is a list under its kind's name, or one object with its key."""
    keys = {
        "cloud-region": "cloud-region-id",
        "complex": "physical-location-id",
        "generic-vnf": "vnf-id",
        "flavor": "flavor-id",
    }
    if isinstance(document, Mapping):
        lists = {
            kind: [document] if key in document else entries(document, kind) for kind, key in keys.items()
        }
        if any(lists.values()) or any(document.get(kind) == [] for kind in keys):
            return lists
    raise InputError(f"is no reply of A&AI: it lists none of {', '.join(keys)}. Move it.", source=str(file))
