"""From files to a service: tells the formats apart by content, and hands descriptors to their reader."""

import os
import posixpath
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from placement_service.descriptors._bundle import Bundle
from placement_service.descriptors.files import gather_files
from placement_service.descriptors.inputs import Inputs, load_inputs, unused_inputs
from placement_service.descriptors.overlay import ROOT_KEY, Overlay, parse_overlay
from placement_service.descriptors.plugins import readers, substrate_readers
from placement_service.descriptors.reader import Package, ReadOptions
from placement_service.model.documents import parse_documents
from placement_service.model.errors import InputError, quoted, refuse_warnings, suggestion
from placement_service.model.service import Service, parse_service

__all__ = ["load_service", "read_service"]

_Path = str | os.PathLike[str]
_Document = tuple[str, Any]  # with the name of its file

_NATIVE = "service file"
_ENCODING_BYTES = b"\0\xef\xbb\xbf\xfe\xff"  # without them, ASCII keys look the same in every encoding
_KEY = re.compile(rb"""^[ \t{-]{0,8}["']?([\w.:-]{1,80}?)["']?:(?:\s|$)""", re.MULTILINE)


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
    """The arguments of `read_service`, from the disk."""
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
    package, skipped = _open(files)
    errors = {**package.broken, **skipped}
    options = _with_full_names(options, [*package.documents, *errors])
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
    if overlay and not getattr(readers().get(format_name), "applies_overlays", False):
        cure = "Convert it, and edit the service file." if format_name != _NATIVE else "Edit that itself."
        raise InputError(f"cannot be laid over {found[0][0]} ({format_name}). {cure}", source=overlay.source)
    if format_name != _NATIVE:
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


def _format_of(document: object) -> str | None:
    if not isinstance(document, Mapping):
        return None
    if "vnfs" in document and "nsd" not in document:  # Tacker's parameter files have both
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
            if ROOT_KEY.encode() in keys:
                raise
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
        overlay=_full_name(options.overlay, names, "overlay") if options.overlay else None,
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
    if maps and all(ROOT_KEY in document for _, document in maps):
        raise InputError(
            "is only an overlay. Give the descriptors that it adds to as well.", source=maps[0][0]
        )
    others = [(name, document) for name, document in maps if "hosts" not in document]
    for name, document in others:
        # `vnfd` is as near to `vnfs` as a slip of the finger, but is the root of other dialects.
        keys = [key.lower() for key in document if key != "vnfd"]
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
