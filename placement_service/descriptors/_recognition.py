"""Tells by its content what each file of a package is."""

import re
from collections.abc import Mapping
from difflib import get_close_matches
from itertools import islice
from typing import Any

from placement_service.descriptors._bundle import Bundle
from placement_service.descriptors.overlay import ROOT_KEY
from placement_service.descriptors.plugins import readers, substrate_readers
from placement_service.descriptors.reader import Package
from placement_service.model.documents import MergeCount, parse_documents
from placement_service.model.errors import InputError

Document = tuple[str, Any]  # with the name of its file

NATIVE = "service file"
_ENCODING_BYTES = b"\0\xef\xbb\xbf\xfe\xff"  # without them, ASCII keys look the same in every encoding
_MAX_KEYS_COMPARED = 1000
_SEARCHED_BYTES = 2**19
_KEY = re.compile(rb"""^[ \t{-]{0,8}["']?([\w.:-]{1,80}?)["']?:(?:\s|$)""", re.MULTILINE)


def format_of(document: object) -> str | None:
    """Return NATIVE for a service file, the name of the reader that recognises the document, or None."""
    if not isinstance(document, Mapping):
        return None
    if "vnfs" in document and "nsd" not in document:  # Tacker's parameter files have both
        return NATIVE
    return next((name for name, reader in readers().items() if reader.recognises(document)), None)


def _is_manifest(name: str) -> bool:
    return name.lower().endswith(".meta")


def _keys_in(content: bytes) -> set[bytes]:
    """Find the outer keys of a file that does not parse. In a large file, only the two ends are searched."""
    text = content.translate(None, _ENCODING_BYTES)
    if len(text) > 2 * _SEARCHED_BYTES:
        text = text[:_SEARCHED_BYTES] + b"\n" + text[-_SEARCHED_BYTES:]
    return set(_KEY.findall(text))


def open_package(files: Mapping[str, bytes]) -> tuple[Package, dict[str, InputError]]:
    """Unpack and parse files. Return the package, and the errors of skipped files that are no descriptors."""
    bundle = Bundle()
    for name, content in files.items():
        bundle.add(name.replace("\\", "/"), content)
    if all(map(_is_manifest, bundle.files)):
        raise InputError("no YAML or JSON file was supplied. Give a service file or descriptors.")
    documents, merges = {}, MergeCount()
    broken: dict[str, InputError] = {}
    skipped: dict[str, InputError] = {}
    for name, content in bundle.files.items():
        if _is_manifest(name):
            continue
        try:
            documents[name] = parse_documents(content, name, merges)
        except InputError as error:
            if merges.is_over_limit:
                raise
            # Packages carry templates for other tools that only look like YAML, and those do no harm.
            keys = _keys_in(content)
            if ROOT_KEY.encode() in keys:
                raise
            is_descriptor = format_of({key.decode(): None for key in keys})
            (broken if is_descriptor else skipped)[name] = error
        else:
            if not documents[name]:
                del documents[name]
                skipped[name] = InputError(
                    "is empty. Check that it is the right file, and saved.", source=name
                )
    return Package(documents=documents, contents=bundle.files, broken=broken), skipped


def misspelt_service(documents: list[Document]) -> Document:
    """Return the document that was meant as a service file, so that the schema can say what is wrong.

    Raises InputError if none looks like one.
    """
    maps = [(name, document) for name, document in documents if isinstance(document, Mapping)]
    if maps and all(ROOT_KEY in document for _, document in maps):
        raise InputError(
            "is only an overlay. Give the descriptors that it adds to as well.", source=maps[0][0]
        )
    others = [(name, document) for name, document in maps if "hosts" not in document]
    for name, document in others:
        # `vnfd` is as near to `vnfs` as a slip of the finger, but is the root of other dialects.
        keys = [key.lower() for key in islice(document, _MAX_KEYS_COMPARED) if key != "vnfd"]
        if get_close_matches("vnfs", keys, cutoff=0.7) or {"name", "objective", "links"} & set(keys):
            return name, document
    for name, document in others:
        if any(reader.recognises(document) for reader in substrate_readers().values()):
            raise InputError("describes a substrate, not a service. Give it as the substrate.", source=name)
    if maps and not others:
        problem = "is a substrate, not a service: it has `hosts` and no `vnfs`. Give it as the substrate."
        raise InputError(problem, source=maps[0][0])
    raise InputError(
        "is neither a service file (a map with the key `vnfs`) nor a descriptor in a supported dialect "
        f"({', '.join(readers())}). Check that it is the right file.",
        source=(others or documents)[0][0],
    )
