"""Folders of settings that may change while the hook runs."""

import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Generic, TypeVar

from placement_service.model.documents import parse_document, read_bytes
from placement_service.model.errors import InputError

Content = TypeVar("Content")


class Watched(Generic[Content]):
    """What `read` makes of a file or folder: read at once, and again after a change. Raises InputError."""

    def __init__(self, path: str, read: Callable[[Path], Content]) -> None:
        self._path, self._read, self._lock = Path(path), read, threading.Lock()
        self._stamp = _stamp(self._path)
        self._content = read(self._path)

    def get(self) -> Content:
        with self._lock:
            if (stamp := _stamp(self._path)) != self._stamp:
                self._content, self._stamp = self._read(self._path), stamp
            return self._content


def children(folder: Path) -> list[Path]:
    """Without the hidden, among which a mounted ConfigMap keeps a second copy of each file."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot be listed ({error.strerror}). Name a folder.", source=str(folder)) from None


def documents_in(path: Path) -> Iterator[tuple[Path, Any]]:
    """The document of a file, or of each JSON and YAML file under a folder."""
    for file in _files(path):
        if file == path or file.suffix.lower() in (".json", ".yaml", ".yml"):
            yield file, parse_document(read_bytes(file), str(file))


def _files(path: Path) -> list[Path]:
    return [file for child in children(path) for file in _files(child)] if path.is_dir() else [path]


def _stamp(path: Path) -> list[tuple[Path, int, int]]:
    """It passes over what cannot be read, since the reader knows how much that matters."""
    try:
        about = path.stat()
        if path.is_dir():
            return [one for child in children(path) for one in _stamp(child)]
        return [(path, about.st_ctime_ns, about.st_size)]
    except (OSError, InputError):
        return [(path, -1, -1)]
