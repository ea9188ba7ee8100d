"""Folders of settings that may change while the hook runs."""

import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Generic, TypeVar

from placement_service.model.documents import parse_document, read_bytes
from placement_service.model.errors import InputError

Content = TypeVar("Content")


class Watched(Generic[Content]):
    """The parsed content of a file or folder. It is read at once, and may raise InputError."""

    def __init__(self, path: str, read: Callable[[Path], Content]) -> None:
        self._path, self._read, self._lock = Path(path), read, threading.Lock()
        self._stamp = _stamp(self._path)
        self._content = read(self._path)

    def get(self) -> Content:
        """Return the content, after reading it again if any file has changed."""
        with self._lock:
            if (stamp := _stamp(self._path)) != self._stamp:
                self._content, self._stamp = self._read(self._path), stamp
            return self._content


def children(folder: Path) -> list[Path]:
    """List a folder without its hidden entries, where a mounted ConfigMap keeps a copy of each file."""
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"cannot be listed ({error.strerror}). Name a folder.", source=str(folder)) from None


def documents_in(path: Path) -> Iterator[tuple[Path, Any]]:
    """Yield the path and the document of a file, or of each JSON and YAML file under a folder."""
    for file in _files(path):
        if file == path or file.suffix.lower() in (".json", ".yaml", ".yml"):
            yield file, parse_document(read_bytes(file), str(file))


def _files(path: Path) -> list[Path]:
    return [file for child in children(path) for file in _files(child)] if path.is_dir() else [path]


def _stamp(path: Path) -> list[tuple[Path, int, int]]:
    """Return each file's change time and size. The reader decides how much an unreadable one matters."""
    try:
        about = path.stat()
        if path.is_dir():
            return [one for child in children(path) for one in _stamp(child)]
        return [(path, about.st_ctime_ns, about.st_size)]
    except (OSError, InputError):
        return [(path, -1, -1)]
