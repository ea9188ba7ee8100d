"""From files to a service: tells the formats apart by content, and hands descriptors to their reader."""

import os
import posixpath
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from functools import cache
from importlib.metadata import entry_points
from typing import Any

from placement_service.descriptors._bundle import Bundle
from placement_service.descriptors.files import gather_files
from placement_service.descriptors.reader import ENTRY_POINT_GROUP, DescriptorReader, Package, ReadOptions
from placement_service.model.documents import parse_documents
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.service import Service, parse_service

__all__ = ["load_service", "read_service"]

_Path = str | os.PathLike[str]
_Document = tuple[str, Any]  # with the name of its file

_NATIVE = "service file"
_ENCODING_BYTES = b"\0\xef\xbb\xbf\xfe\xff"  # without them, ASCII keys look the same in every encoding
_KEY = re.compile(rb"""^[ \t{]{0,8}["']?([\w.:-]{1,80}?)["']?:(?:\s|$)""", re.MULTILINE)


def load_service(
    path_or_dict: _Path | Iterable[_Path] | Mapping[str, Any],
    *,
    entry: _Path | None = None,
    catalogue: Mapping[str, _Path] | None = None,
) -> Service:
    """Read a service from a dict in the service format, or from files, folders and zip archives.

    `entry` names the file that describes the service, where several could. `catalogue` says which
    file holds the VNFD that a descriptor calls by a name. Raises InputError if it cannot be used.
    """
    if isinstance(path_or_dict, Mapping) or not isinstance(path_or_dict, str | os.PathLike | Iterable):
        return parse_service(path_or_dict, "service")
    options = ReadOptions(
        entry=None if entry is None else os.fspath(entry),
        catalogue={name: os.fspath(file) for name, file in (catalogue or {}).items()},
    )
    return read_service(gather_files(path_or_dict), options)


def read_service(files: Mapping[str, bytes], options: ReadOptions) -> Service:
    """Read a service from the contents of files, archives included. Touches neither disk nor network."""
    package, skipped = _open(files)
    errors = {**package.broken, **skipped}
    options = _with_full_names(options, [*package.documents, *errors])
    for name in (options.entry, *options.catalogue.values()):
        if name in errors:
            raise errors[name]
    warnings = [f"Skipped {error}" for error in skipped.values()]
    documents = [
        (name, document)
        for name in ([options.entry] if options.entry else package.documents)
        for document in package.documents[name]
    ]
    by_format: dict[str, list[_Document]] = {}
    for name, document in documents:
        if format_name := _format_of(document):
            by_format.setdefault(format_name, []).append((name, document))
    if not options.entry and errors and (not by_format or (_NATIVE in by_format and package.broken)):
        raise next(iter(errors.values()))
    if not by_format:
        by_format[_NATIVE] = [_misspelt_service(documents)]
    if len(by_format) > 1:
        raise _several_services([found[0] for found in by_format.values()])
    [(format_name, found)] = by_format.items()
    if format_name != _NATIVE:
        try:
            conversion = readers()[format_name].read(package, options)
        except InputError as error:
            # A file that was skipped may be the very one that the reader misses.
            problem = " ".join([error.problem, *warnings[:3]])
            raise InputError(problem, source=error.source, field=error.field) from None
        return parse_service(conversion.service, conversion.source, [*warnings, *conversion.warnings])
    if len(found) > 1:
        raise _several_services(found)
    [(name, document)] = found
    return parse_service(document, name, warnings)


@cache
def readers() -> dict[str, DescriptorReader]:
    """Those that are installed, by name."""
    points = sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: point.name)
    return {point.name: point.load() for point in points}


def _format_of(document: object) -> str | None:
    if not isinstance(document, Mapping):
        return None
    if "vnfs" in document:
        return _NATIVE
    return next((name for name, reader in readers().items() if reader.recognises(document)), None)


def _is_manifest(name: str) -> bool:
    return name.lower().endswith(".meta")


def _open(files: Mapping[str, bytes]) -> tuple[Package, dict[str, InputError]]:
    """The package, and the errors of the files in it that are no descriptors."""
    bundle = Bundle()
    for name, content in files.items():
        bundle.add(name.replace("\\", "/"), content)
    if all(map(_is_manifest, bundle.files)):
        raise InputError("no YAML or JSON file was supplied. Give a service file or descriptors.")
    documents = {}
    broken: dict[str, InputError] = {}
    skipped: dict[str, InputError] = {}
    for name, content in bundle.files.items():
        if _is_manifest(name):
            continue
        try:
            documents[name] = parse_documents(content, name)
        except InputError as error:
            # Packages carry templates for other tools that only look like YAML, and those do no harm.
            keys = _KEY.findall(content.translate(None, _ENCODING_BYTES))
            is_descriptor = _format_of({key.decode(): None for key in keys})
            (broken if is_descriptor else skipped)[name] = error
        else:
            if not documents[name]:
                del documents[name]
                skipped[name] = InputError(
                    "is empty. Check that it is the right file, and saved.", source=name
                )
    return Package(documents=documents, contents=bundle.files, broken=broken), skipped


def _with_full_names(options: ReadOptions, names: Collection[str]) -> ReadOptions:
    return replace(
        options,
        entry=_full_name(options.entry, names, "entry") if options.entry else None,
        catalogue={key: _full_name(file, names, "catalogue") for key, file in options.catalogue.items()},
    )


def _full_name(given: str, names: Collection[str], field: str) -> str:
    wanted = posixpath.normpath(given.replace("\\", "/"))
    if wanted in names:
        return wanted
    matches = [name for name in names if name.endswith(f"/{wanted}") or wanted.endswith(f"/{name}")]
    if not matches:
        cure = suggestion(posixpath.basename(wanted), map(posixpath.basename, names))
        raise InputError(f"{quoted(given)} is not among the files supplied. {cure}", field=field)
    if len(matches) > 1:
        raise InputError(f"could mean {' or '.join(matches[:5])}. Give more of the path.", field=field)
    return matches[0]


def _several_services(found: list[_Document]) -> InputError:
    names = list(dict.fromkeys(name for name, _ in found))
    if len(names) == 1:
        return InputError(f"holds {len(found)} services. Keep one to a file.", source=names[0])
    return InputError(f"several files describe a service: {', '.join(names[:12])}. Choose one with --entry.")


def _misspelt_service(documents: list[_Document]) -> _Document:
    """The document that was meant as a service file, so that the schema can say what is wrong with it."""
    maps = [(name, document) for name, document in documents if isinstance(document, Mapping)]
    others = [(name, document) for name, document in maps if "hosts" not in document]
    for name, document in others:
        # `vnfd` is as near to `vnfs` as a slip of the finger, but is the root of other dialects.
        keys = [key.lower() for key in document if key != "vnfd"]
        if get_close_matches("vnfs", keys, cutoff=0.7) or {"name", "objective", "links"} & set(keys):
            return name, document
    if maps and not others:
        problem = "is a substrate, not a service: it has `hosts` and no `vnfs`. Give it as the substrate."
        raise InputError(problem, source=maps[0][0])
    raise InputError(
        "is neither a service file (a map with the key `vnfs`) nor a descriptor in a supported dialect "
        f"({', '.join(readers())}). Check that it is the right file.",
        source=(others or documents)[0][0],
    )
