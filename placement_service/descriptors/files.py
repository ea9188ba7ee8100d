"""Gathers the files of a request from paths on disk."""

import os
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from placement_service.descriptors import _archives, _bundle
from placement_service.descriptors._bundle import MAX_FILES
from placement_service.model.documents import read_bytes
from placement_service.model.errors import InputError

__all__ = ["MAX_FILES", "gather_files"]


def gather_files(paths: str | os.PathLike[str] | Iterable[str | os.PathLike[str]]) -> dict[str, bytes]:
    """Return the named files, and the descriptor-like files of the named folders and archives, by path.

    Raises InputError if one cannot be read, or past 1,000 files or 16 MiB in all.
    """
    bundle = _bundle.Bundle()
    for given in [paths] if isinstance(paths, str | os.PathLike) else paths:
        if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in os.fspath(given):
            raise InputError("a path is empty or is no path. Name a file, a folder or an archive.")
        path, num_before = Path(given), len(bundle.files)
        try:
            for file in _descriptor_files(path) if path.is_dir() else [path]:
                _add(bundle, file)
        except OSError as error:
            source = _name(Path(error.filename or path))
            raise InputError(f"cannot be read ({error.strerror}). Check the path.", source=source) from None
        if not num_before and not bundle.files:
            raise InputError("holds no YAML or JSON file. Check the path.", source=_name(path))
    return bundle.files


def _name(path: Path) -> str:
    """Return a name that can be sent and shown, even if the one on disk is not UTF-8."""
    return path.as_posix().encode(errors="replace").decode()


def _add(bundle: _bundle.Bundle, path: Path) -> None:
    # An archive is opened where it lies, since the images in it may be far over the limit.
    if path.is_file():
        with path.open("rb") as file:
            if kind := _archives.kind_of(file.read(_archives.HEAD_BYTES)):
                bundle.unpack(_name(path), file, kind)
                return
    bundle.add(_name(path), read_bytes(path))


def _descriptor_files(root: Path) -> list[Path]:
    found, folders, num_entries = [], [root], 0
    while folders:
        for path in folders.pop().iterdir():
            num_entries += 1
            if num_entries > _archives.MAX_ENTRIES:
                problem = f"has over {_archives.MAX_ENTRIES:,} entries, the limit. Name a smaller folder."
                raise InputError(problem, source=_name(root))
            if path.is_dir():
                if not (path.is_symlink() or _bundle.is_skipped_folder(path.name)):
                    folders.append(path)
            elif (
                _bundle.is_wanted(PurePosixPath(path.relative_to(root)), in_archive=False) and path.is_file()
            ):
                # A folder from a vendor must not be able to have other files of this machine uploaded.
                if not path.resolve().is_relative_to(root.resolve()):
                    problem = "links to a file outside the folder. Copy it in, or name the files one by one."
                    raise InputError(problem, source=_name(path))
                found.append(path)
    return sorted(found)
