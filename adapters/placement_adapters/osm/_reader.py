"""The OSM readers, which find the service, its VNFDs and its prices among the files supplied."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from placement_adapters.osm._documents import descriptors_in, is_osm, value_of
from placement_adapters.osm._prices import VnfPrices, is_vnf_price_list, parse_link_prices, parse_vnf_prices
from placement_adapters.osm._service import outline_of, outline_of_vnfd
from placement_adapters.outline.conversion import convert
from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value, listed
from placement_service.descriptors import Conversion, Package, ReadOptions
from placement_service.model.errors import InputError, quoted, suggestion


class OsmReader:
    """The `DescriptorReader` for OSM's NSDs and VNFDs."""

    applies_overlays = True

    def recognises(self, document: Mapping[str, Any]) -> bool:
        return is_osm(document)

    def read(self, package: Package, options: ReadOptions) -> Conversion:
        for error in package.broken.values():
            raise error
        found, prices = _descriptors(package), _vnf_prices(package)
        kind, chosen = _service(found, options)
        if kind == "vnfd":
            outline = outline_of_vnfd(chosen)
        else:
            vnfds = _Catalogue(found["vnfd"], options.catalogue)
            outline = outline_of(chosen, vnfds, paths=prices is None)
            vnfds.warn_of_unused(outline)
            if prices and chosen["vnffgd"].elements():
                outline.warn("With a price list, as in PLA, links are paid for and `vnffgd` is ignored.")
        if prices:
            prices.apply(outline, prices.project(_input(options, "project")))
        inputs = [kind, "project"] if prices and prices.projects else [kind]
        return replace(convert(outline, [package.overlay] if package.overlay else []), inputs=inputs)


class PilReader:
    """The `SubstrateReader` for PLA's price list of the links between VIMs."""

    def recognises(self, document: Mapping[str, Any]) -> bool:
        return "pil" in document

    def read(self, document: Mapping[str, Any], source: str) -> tuple[Mapping[str, Any], Sequence[str]]:
        return parse_link_prices(value_of(document, source)).substrate()


class _Catalogue(Mapping[str, Value]):
    """VNFDs by id. Two with one id are refused only if the service needs it."""

    def __init__(self, vnfds: Sequence[Value], files: Mapping[str, str]) -> None:
        self._all, self._files = vnfds, files
        self._by_id: dict[str, list[Value]] = defaultdict(list)
        by_file: dict[str, list[Value]] = defaultdict(list)
        for vnfd in vnfds:
            self._by_id[vnfd["id"].text()].append(vnfd)
            by_file[vnfd.source].append(vnfd)
        for name, file in files.items():
            inside = [one for one in by_file[file] if one["id"].text() == name] or by_file[file]
            if len(inside) != 1:
                problem = f"holds {len(inside)} VNFDs that could be {quoted(name)}. Name a file with one."
                raise InputError(problem, source=file, field="catalogue")
            self._by_id[name] = inside

    def __getitem__(self, name: str) -> Value:
        if name not in self._by_id:
            raise KeyError(name)
        first, *others = self._by_id[name]
        if other := next((one for one in others if one.data != first.data), None):
            raise other["id"].error(
                f"{first.source} has another VNFD called {quoted(name)}. "
                f"Remove one, or choose with --catalogue {name}=FILE."
            )
        return first

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_id)

    def __len__(self) -> int:
        return len(self._by_id)

    def warn_of_unused(self, outline: Outline) -> None:
        """Warn of the VNFDs and the catalogue names that the service does not use."""
        models = {function.model for function in outline.functions.values()}
        used = {vnfds[0]["id"].text() for name, vnfds in self._by_id.items() if name in models}
        if unused := dict.fromkeys(name for one in self._all if (name := one["id"].text()) not in used):
            outline.warn(f"VNFDs that were supplied but are not used: {listed(unused)}.")
        if unused := dict.fromkeys(name for name in self._files if name not in models):
            outline.warn(f"The service has no VNFD by these names of the catalogue: {listed(unused)}.")


def _descriptors(package: Package) -> dict[str, list[Value]]:
    found: dict[str, list[Value]] = {"nsd": [], "vnfd": []}
    for name, documents in package.documents.items():
        for document in documents:
            if isinstance(document, Mapping) and is_osm(document):
                if not (inside := list(descriptors_in(document, name))):
                    raise InputError("has no NSD or VNFD in its catalogue. Add one, with an id.", source=name)
                for kind, descriptor in inside:
                    found[kind].append(descriptor)
    return found


def _service(found: Mapping[str, Sequence[Value]], options: ReadOptions) -> tuple[str, Value]:
    """Return the NSD to place, or a VNFD if there is none. The input `nsd` or `vnfd` chooses by id."""
    offered = {kind: [one for one in found[kind] if options.entry in (None, one.source)] for kind in found}
    kind = "nsd" if offered["nsd"] else "vnfd"
    candidates = offered[kind]
    if (wanted := _input(options, kind)) is not None:
        ids = [one["id"].text() for one in candidates]
        if wanted not in ids:
            problem = f"no {kind.upper()} has the id {quoted(wanted)}. {suggestion(wanted, ids)}"
            raise InputError(problem, field=f"input {kind}")
        candidates = [one for one, its_id in zip(candidates, ids, strict=True) if its_id == wanted]
    if all(one.data == candidates[0].data for one in candidates):  # a package may lie beside its sources
        return kind, candidates[0]
    files = dict.fromkeys(one.source for one in candidates)
    if len(files) > 1:
        cure = "Choose one with --entry" if kind == "nsd" else "Supply the NSD, or choose one with --entry"
        raise InputError(f"several files describe a service: {listed(files)}. {cure}.")
    names = dict.fromkeys(one["id"].text() for one in candidates)
    cure = f"Choose one with --input {kind}=ID" if len(names) > 1 else "Give each an id of its own"
    problem = f"holds {len(candidates)} {kind.upper()}s: {listed(names)}. {cure}."
    raise InputError(problem, source=candidates[0].source)


def _vnf_prices(package: Package) -> VnfPrices | None:
    # As in PLA, only the first document of a file counts.
    lists = {name: found[0] for name, found in package.documents.items() if is_vnf_price_list(found[0])}
    if len(lists) > 1:
        raise InputError(f"there are several VNF price lists: {listed(lists)}. Supply one.")
    return next((parse_vnf_prices(value_of(document, name)) for name, document in lists.items()), None)


def _input(options: ReadOptions, name: str) -> str | None:
    value = value_of(options.inputs.get(name), "", f"input {name}")
    return value.text() if value else None
