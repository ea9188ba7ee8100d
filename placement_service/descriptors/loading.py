"""Finds the one service among a caller's files, and hands descriptors to their reader."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from placement_service.descriptors._file_names import with_full_names
from placement_service.descriptors._recognition import (
    NATIVE,
    Document,
    format_of,
    misspelt_service,
    open_package,
)
from placement_service.descriptors.files import gather_files
from placement_service.descriptors.inputs import Inputs, load_inputs, unused_inputs
from placement_service.descriptors.overlay import ROOT_KEY, Overlay, parse_overlay
from placement_service.descriptors.plugins import readers
from placement_service.descriptors.reader import Package, ReadOptions
from placement_service.model.errors import InputError, refuse_warnings
from placement_service.model.service import Service, parse_service

__all__ = ["load_service", "read_service"]

_Path = str | os.PathLike[str]


def load_service(
    path_or_dict: _Path | Iterable[_Path] | Mapping[str, Any],
    *,
    entry: _Path | None = None,
    catalogue: Mapping[str, _Path] | None = None,
    inputs: Inputs | None = None,
    overlay: _Path | None = None,
    strict: bool = False,
) -> Service:
    """Read a service from a dict in the service format, or from files, folders and archives.

    `entry` names the file that describes the service, where several could. `catalogue` says which
    file holds the VNFD that a descriptor calls by a name. `inputs` are the values for `get_input`, as a dict
    or a file. `overlay` is a file that adds to the descriptors. With `strict`, a warning is an error.

    Raises InputError if it cannot be used.
    """
    if isinstance(path_or_dict, Mapping) or not isinstance(path_or_dict, str | os.PathLike | Iterable):
        if inputs or overlay is not None:
            raise InputError("`inputs` and `overlay` are for descriptors. Put the values in the dict itself.")
        return parse_service(path_or_dict, "service")
    service = read_service(*gather_request(path_or_dict, entry, catalogue, load_inputs(inputs), overlay))
    if strict:
        refuse_warnings(service.warnings)
    return service


def gather_request(
    paths: _Path | Iterable[_Path],
    entry: _Path | None,
    catalogue: Mapping[str, _Path] | None,
    inputs: Mapping[str, Any],
    overlay: _Path | None,
) -> tuple[dict[str, bytes], ReadOptions]:
    """Read the files and the overlay from disk, and return the arguments of `read_service`."""
    files = gather_files(paths)
    overlays = {} if overlay is None else gather_files(overlay)
    if len(overlays) > 1:
        raise InputError("is not one file. Name the overlay itself.", source=os.fspath(overlay or ""))
    options = ReadOptions(
        entry=None if entry is None else os.fspath(entry),
        catalogue={name: os.fspath(file) for name, file in (catalogue or {}).items()},
        inputs=inputs,
        overlay=next(iter(overlays), None),
    )
    return files | overlays, options


def read_service(files: Mapping[str, bytes], options: ReadOptions) -> Service:
    """Read a service from the contents of files, archives included. Touches neither disk nor network."""
    package, skipped = open_package(files)
    errors = {**package.broken, **skipped}
    options = with_full_names(options, [*package.documents, *errors])
    for name in (options.entry, options.overlay, *options.catalogue.values()):
        if name in errors:
            raise errors[name]
    overlay = _overlay_in(package, options.overlay)
    warnings = [f"Skipped {error}" for error in skipped.values()]
    documents = [
        (name, document)
        for name in ([options.entry] if options.entry else package.documents)
        for document in package.documents[name]
    ]
    by_format: dict[str, list[Document]] = {}
    for name, document in documents:
        if format_name := format_of(document):
            by_format.setdefault(format_name, []).append((name, document))
    if not options.entry and errors and (not by_format or (NATIVE in by_format and package.broken)):
        raise next(iter(errors.values()))
    if not by_format:
        by_format[NATIVE] = [misspelt_service(documents)]
    if len(by_format) > 1:
        raise _several_services([found[0] for found in by_format.values()])
    [(format_name, found)] = by_format.items()
    if overlay and not getattr(readers().get(format_name), "applies_overlays", False):
        cure = "Convert it, and edit the service file." if format_name != NATIVE else "Edit that itself."
        raise InputError(f"cannot be laid over {found[0][0]} ({format_name}). {cure}", source=overlay.source)
    if format_name != NATIVE:
        return _converted(format_name, replace(package, overlay=overlay), options, warnings)
    if len(found) > 1:
        raise _several_services(found)
    [(name, document)] = found
    return parse_service(document, name, [*warnings, *unused_inputs(options.inputs, ())])


def _converted(format_name: str, package: Package, options: ReadOptions, warnings: list[str]) -> Service:
    try:
        conversion = readers()[format_name].read(package, options)
    except InputError as error:
        # A file that was skipped may be the very one that the reader misses.
        problem = " ".join([error.problem, *warnings[:3]])
        raise InputError(problem, source=error.source, field=error.field) from None
    unused = unused_inputs(options.inputs, conversion.inputs)
    return parse_service(conversion.service, conversion.source, [*warnings, *conversion.warnings, *unused])


def _overlay_in(package: Package, chosen: str | None) -> Overlay | None:
    found = [
        (name, document)
        for name in ([chosen] if chosen else package.documents)
        for document in package.documents[name]
        if isinstance(document, Mapping) and ROOT_KEY in document
    ]
    if chosen and not found:
        raise InputError(f"is no overlay. Put all of it under one key, `{ROOT_KEY}:`.", source=chosen)
    if len(found) > 1:
        files = ", ".join(name for name, _ in found[:12])
        raise InputError(f"there are several overlays: {files}. Choose one with --overlay, or merge them.")
    for name, document in found:
        if stray := next((key for key in document if key != ROOT_KEY), None):
            raise InputError(f"is beside `{ROOT_KEY}`. Indent it to be under that.", source=name, field=stray)
        return parse_overlay(document[ROOT_KEY], name, {"": ROOT_KEY})
    return None


def _several_services(found: list[Document]) -> InputError:
    names = list(dict.fromkeys(name for name, _ in found))
    if len(names) == 1:
        return InputError(f"holds {len(found)} services. Keep one to a file.", source=names[0])
    return InputError(f"several files describe a service: {', '.join(names[:12])}. Choose one with --entry.")
