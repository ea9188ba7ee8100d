"""Matches the file names in the caller's options with the files supplied."""

import posixpath
from collections.abc import Collection
from dataclasses import replace
from functools import cache

from placement_service.descriptors.reader import ReadOptions
from placement_service.model.errors import InputError, quoted, suggestion


def with_full_names(options: ReadOptions, names: Collection[str]) -> ReadOptions:
    """Return the options with each file's full name. Raises InputError unless exactly one file matches."""
    in_catalogue = cache(lambda file: _full_name(file, names, "catalogue"))  # many names can share a file
    return replace(
        options,
        entry=_full_name(options.entry, names, "entry") if options.entry else None,
        overlay=_full_name(options.overlay, names, "overlay") if options.overlay else None,
        catalogue={key: in_catalogue(file) for key, file in options.catalogue.items()},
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
