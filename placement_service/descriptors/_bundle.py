"""The files of one request, archives unpacked in memory, under one set of limits."""

import io
import posixpath
from pathlib import PurePosixPath
from typing import IO

from placement_service.descriptors._archives import CURE, DAMAGE, Member, kind_of, members
from placement_service.model.errors import InputError

MAX_FILES = 1000
MAX_TOTAL_BYTES = 16 * 2**20
MAX_ARCHIVE_DEPTH = 2  # a service's package may hold the packages of its VNFs

_TEXT_SUFFIXES = (".yaml", ".yml", ".json", ".meta")
# What packages carry for other tools. The first have no descriptors, and the second no packages.
_PAYLOADS = frozenset(
    {"charms", "helm-chart", "helm-charts", "juju-bundles", "cloud_init", "icons", "images"}
)
_ARTIFACTS = frozenset({"files", "artifacts", "scripts"})


def is_skipped_folder(name: str) -> bool:
    """Tell whether a folder of this name is hidden, or holds files for other tools."""
    return name.startswith(".") or name == "__MACOSX" or name in _PAYLOADS


def is_wanted(path: PurePosixPath, *, in_archive: bool) -> bool:
    """Tell whether a file may hold descriptors. `path` is from the top of its folder or archive."""
    name, folders = path.name.lower(), path.parts[:-1]
    if name.startswith(".") or any(map(is_skipped_folder, folders)):
        return False
    if name.endswith(".tar.gz"):
        return _ARTIFACTS.isdisjoint(folder.lower() for folder in folders)
    return name.endswith((*_TEXT_SUFFIXES, ".csar")) or (name.endswith(".zip") and not in_archive)


class Bundle:
    """The files of one request, by name. An archive is replaced by the descriptor-like files in it."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._num_files = 0
        self._num_bytes = 0

    def add(self, name: str, content: bytes, depth: int = 0) -> None:
        """Add a file, or unpack it if it is an archive. Raises InputError past a limit."""
        if kind := kind_of(content):
            self.unpack(name, io.BytesIO(content), kind, depth)
            return
        self._count(name, len(content))
        if self.files.setdefault(name, content) != content:
            raise InputError("two different files have this name. Rename one.", source=name)

    def unpack(self, name: str, stream: IO[bytes], kind: str, depth: int = 0) -> None:
        """Add the descriptor-like files of an archive. Raises InputError if it is damaged or past a limit."""
        if depth >= MAX_ARCHIVE_DEPTH:
            raise InputError(f"archives are nested over {MAX_ARCHIVE_DEPTH} deep. Unpack it.", source=name)
        self._count(name, 0)
        try:
            for member in members(stream, kind):
                self._add_member(name, member, depth)
        except InputError as error:
            raise InputError(error.problem, source=error.source or name) from None
        except DAMAGE:
            raise InputError(f"is a damaged {kind} archive. Pack or fetch it again.", source=name) from None

    def _add_member(self, folder: str, member: Member, depth: int) -> None:
        # Anchored at the root, so that `..` cannot pose as a file from outside the archive.
        text = member.name.encode(errors="replace").decode().replace("\\", "/")
        path = PurePosixPath(posixpath.normpath("/" + text.lstrip("/")))
        if not is_wanted(path, in_archive=True):
            return
        name = f"{folder}{path}"
        self._check_total_size(name, member.size)
        try:
            content = member.read()
        except InputError as error:
            raise InputError(error.problem, source=name) from None
        if kind_of(content):
            self._num_bytes += len(content)
        self.add(name, content, depth + 1)

    def _count(self, name: str, size: int) -> None:
        self._check_total_size(name, size)
        self._num_bytes += size
        self._num_files += 1
        if self._num_files > MAX_FILES:
            raise InputError(f"is past the limit of {MAX_FILES:,} files. {CURE}", source=name)

    def _check_total_size(self, name: str, size: int) -> None:
        if self._num_bytes + size > MAX_TOTAL_BYTES:
            problem = f"takes the files over the limit of {MAX_TOTAL_BYTES >> 20} MiB in all. {CURE}"
            raise InputError(problem, source=name)
