"""The files of one request, archives unpacked in memory, under one set of limits."""

import io
import posixpath
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import IO

from placement_service.model.errors import InputError

MAX_FILES = 1000
MAX_TOTAL_BYTES = 16 * 2**20
MAX_ENTRIES = 20_000  # of one folder tree or archive, skipped ones included
MAX_ARCHIVE_DEPTH = 2  # a service's package may hold the packages of its VNFs

TEXT_SUFFIXES = (".yaml", ".yml", ".json", ".meta")
ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")

_ZIP_ENTRY_MARK = b"PK\x01\x02"
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError)
_CURE = "Supply only the service's descriptors."


def is_hidden(name: str) -> bool:
    """Whether a file or folder is one that a tool left behind."""
    return name.startswith(".") or name == "__MACOSX"


class Bundle:
    """Files by name. An archive is replaced by the descriptor-like files in it."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}
        self._num_files = 0
        self._num_bytes = 0

    def add(self, name: str, content: bytes, depth: int = 0) -> None:
        if content.startswith(ZIP_MARKS):
            self.unpack(name, io.BytesIO(content), depth)
            return
        self._count(name, len(content))
        if self.files.setdefault(name, content) != content:
            raise InputError("two different files have this name. Rename one.", source=name)

    def unpack(self, name: str, stream: IO[bytes], depth: int = 0) -> None:
        if depth >= MAX_ARCHIVE_DEPTH:
            raise InputError(f"archives are nested over {MAX_ARCHIVE_DEPTH} deep. Unpack it.", source=name)
        self._count(name, 0)
        # zipfile builds an object for every entry before any can be counted. Its index is at the end.
        stream.seek(max(0, stream.seek(0, io.SEEK_END) - MAX_TOTAL_BYTES))
        if stream.read().count(_ZIP_ENTRY_MARK) > MAX_ENTRIES:
            raise InputError(f"has over {MAX_ENTRIES:,} entries, the limit. {_CURE}", source=name)
        try:
            with zipfile.ZipFile(stream) as archive:
                for member in archive.infolist():
                    self._add_member(name, archive, member, depth)
        except InputError:
            raise
        except _ZIP_ERRORS:
            raise InputError("is a damaged zip archive. Pack or fetch it again.", source=name) from None

    def _add_member(self, folder: str, archive: zipfile.ZipFile, member: zipfile.ZipInfo, depth: int) -> None:
        # Anchored at the root, so that `..` cannot pose as a file from outside the archive.
        path = PurePosixPath(posixpath.normpath("/" + member.filename.replace("\\", "/").lstrip("/")))
        wanted = path.suffix.lower() in (*TEXT_SUFFIXES, ".csar")
        if not wanted or member.filename.endswith("/") or any(map(is_hidden, path.parts)):
            return
        name = f"{folder}{path}"
        if member.flag_bits & 1:
            raise InputError("is encrypted. Pack it without a password.", source=name)
        # With the other methods, zipfile puts no bound on what one read may expand to.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("is compressed by an unusual method. Pack it with deflate.", source=name)
        self._check_room(name, member.file_size)
        with archive.open(member) as file:
            content = file.read(member.file_size + 1)
        if content.startswith(ZIP_MARKS):
            self._num_bytes += len(content)
        self.add(name, content, depth + 1)

    def _count(self, name: str, size: int) -> None:
        self._check_room(name, size)
        self._num_bytes += size
        self._num_files += 1
        if self._num_files > MAX_FILES:
            raise InputError(f"is past the limit of {MAX_FILES:,} files. {_CURE}", source=name)

    def _check_room(self, name: str, size: int) -> None:
        if self._num_bytes + size > MAX_TOTAL_BYTES:
            problem = f"takes the files over the limit of {MAX_TOTAL_BYTES >> 20} MiB in all. {_CURE}"
            raise InputError(problem, source=name)
