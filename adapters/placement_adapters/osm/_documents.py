"""Finds the NSDs and VNFDs in a document, whatever wraps them, and evens out how they are spelt."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from placement_adapters.outline.values import Value
from placement_service.model.errors import InputError, quoted, suggestion

# The YANG module that a key may start with: `nsd:`, `rw-vnfd:`, `etsi-nfv-descriptors:`.
_MODULE = re.compile(r"(?:[a-z]+-){0,3}(?:nsd|vnfd|vld|nfv|osm|mano|project)(?:-[a-z]+){0,3}:(?=.)")
_CATALOGUES = {"nsd-catalog": "nsd", "vnfd-catalog": "vnfd"}
_WRAPPERS = {"nsd": "nsd", "vnfd": "vnfd", "nfv": "", "data": "", "project": "", **_CATALOGUES}
# Keys that other dialects do not have. Their roots are `nsd` and `vnfd` too.
_DISTINCTIVE_KEYS = {
    "nsd": {"constituent-vnfd", "vnfd-id", "virtual-link-desc", "vnf-profile"},
    "vnfd": {"mgmt-interface", "mgmt-cp", "ext-cpd", "virtual-compute-desc", "product-name", "k8s-cluster"},
}
_PARTS = {"df", "vld", "vdu", "kdu"}  # these tell as much, but only inside a wrapper


def is_osm(document: Mapping[str, Any]) -> bool:
    """Tell whether a document holds OSM descriptors, or has their keys if it could not be parsed."""
    keys = _keys(document)
    if "tosca_definitions_version" in keys:
        return False
    if not keys.isdisjoint(_CATALOGUES):
        return True
    if all(value is None for value in document.values()):  # the keys of a file with a syntax error
        is_price_list = not keys.isdisjoint(("vnfd", "vim_name", "vim_url")) and "prices" in keys
        return is_price_list or any(
            kind in keys and keys & (_DISTINCTIVE_KEYS[kind] | _PARTS) for kind in _DISTINCTIVE_KEYS
        )
    return any(
        _keys(data) & (_DISTINCTIVE_KEYS[kind] | _PARTS) for kind, data, _ in _unwrapped(document, "", "")
    )


def descriptors_in(document: Mapping[str, Any], source: str) -> Iterator[tuple[str, Value]]:
    """Yield each descriptor in a document with its kind, `nsd` or `vnfd`."""
    for kind, data, field in _unwrapped(document, "", ""):
        yield kind, value_of(data, source, field)


def value_of(data: object, source: str, field: str = "") -> Value:
    """Wrap plain data, such as a database record. Scalars become text, and keys lose their YANG module."""
    return Value(_plain(data, source), source, field)


def by_id(entries: Value, key: str = "id") -> dict[str, Value]:
    """Return the entries of a list by their `key`. Raises InputError if one repeats."""
    found: dict[str, Value] = {}
    for entry in entries.elements():
        if found.setdefault(name := entry[key].text(), entry) is not entry:
            raise entry[key].error(f"{quoted(name)} is there twice. Rename or remove one.")
    return found


def known(reference: Value, names: Collection[str], kind: str) -> str:
    """Return the name that a reference gives. Raises InputError if it is not among `names`."""
    if (name := reference.text()) not in names:
        raise reference.error(f"unknown {kind} {quoted(name)}. {suggestion(name, names)}")
    return name


def _unwrapped(data: object, kind: str, field: str) -> Iterator[tuple[str, Mapping[str, Any], str]]:
    if isinstance(data, list):
        for index, item in enumerate(data):
            yield from _unwrapped(item, kind, f"{field}[{index}]")
    if not isinstance(data, Mapping):
        return
    keys = _keys(data)
    if not field and "id" in keys:  # bare, as OSM's client shows one
        kind = next((one for one, distinctive in _DISTINCTIVE_KEYS.items() if keys & distinctive), "")
    if kind and ("id" in keys or keys & (_DISTINCTIVE_KEYS[kind] | _PARTS)):
        yield kind, data, field
        return
    for key, inner in data.items():
        if (word := _bare(key)) in _WRAPPERS:
            yield from _unwrapped(inner, _WRAPPERS[word], f"{field}.{key}" if field else key)


def _keys(data: Mapping[str, Any]) -> set[str]:
    return set(map(_bare, data))


def _bare(key: object) -> str:
    text = str(key).strip()
    return text[match.end() :] if ":" in text and (match := _MODULE.match(text)) else text


def _plain(data: object, source: str) -> Any:
    if isinstance(data, Mapping):
        result: dict[str, Any] = {}
        for key, item in data.items():
            value = _plain(item, source)
            # The old editor keeps its drawing in `meta`, once for each module.
            if result.setdefault(word := _bare(key), value) != value and word != "meta":
                raise InputError(f"{quoted(key)} repeats the key {quoted(word)}. Keep one.", source=source)
        return result
    if isinstance(data, list | tuple):
        return [_plain(item, source) for item in data]
    if isinstance(data, bool):
        return str(data).lower()
    return None if data is None or data == "" else str(data)
