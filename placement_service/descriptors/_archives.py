"""The members of zip and tar archives, each read only if it is asked for."""

import gzip
import io
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Any, NamedTuple

from placement_service.model.errors import InputError

MAX_ENTRIES = 20_000  # of one folder tree or archive, skipped ones included
HEAD_BYTES = 265  # enough to tell an archive by
CURE = "Supply only the service's descriptors."
DAMAGE = (
    *(zipfile.BadZipFile, tarfile.TarError, zlib.error),
    *(EOFError, OSError, OverflowError, RuntimeError, ValueError, IndexError),
)

_ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
_ZIP_ENTRY_MARK = b"PK\x01\x02"
_ZIP_INDEX_BYTES = 16 * 2**20
_GZIP_MARK = b"\x1f\x8b"
# gzip has no index, so even a member that is skipped has to be inflated.
_FREE_BYTES = 128 * 2**20
_MAX_RATIO = 20
_MAX_HEADER_WORK = 2**28  # tarfile takes time in the square of a long header's size


class Member(NamedTuple):
    """A plain file in an archive, with its size in bytes when unpacked."""

    name: str
    size: int
    read: Callable[[], bytes]  # only before the next member is asked for. An InputError has no source


def kind_of(head: bytes) -> str | None:
    """Tell an archive by its first bytes: return `zip`, `tar`, or None for anything else."""
    if head.startswith(_ZIP_MARKS):
        return "zip"
    is_tar = head[257:HEAD_BYTES] in (b"ustar\x0000", b"ustar  \x00")
    return "tar" if is_tar or head.startswith(_GZIP_MARK) else None


def members(stream: IO[bytes], kind: str) -> Iterator[Member]:
    """Yield an archive's plain files. Raises InputError without a source past a limit, or any of DAMAGE."""
    return _zip_members(stream) if kind == "zip" else _tar_members(stream)


def _too_many() -> InputError:
    return InputError(f"has over {MAX_ENTRIES:,} entries, the limit. {CURE}")


def _zip_members(stream: IO[bytes]) -> Iterator[Member]:
    # zipfile builds an object for every entry before any can be counted. Its index is at the end.
    stream.seek(max(0, stream.seek(0, io.SEEK_END) - _ZIP_INDEX_BYTES))
    if stream.read().count(_ZIP_ENTRY_MARK) > MAX_ENTRIES:
        raise _too_many()
    with zipfile.ZipFile(stream) as archive:
        for entry in archive.infolist():
            if not entry.filename.endswith("/"):
                yield Member(entry.filename, entry.file_size, partial(_read_zipped, archive, entry))


def _read_zipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    if entry.flag_bits & 1:
        raise InputError("is encrypted. Pack it without a password.")
    # With the other methods, zipfile puts no bound on what one read may expand to.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError("is compressed by an unusual method. Pack it with deflate.")
    with archive.open(entry) as file:
        return file.read(entry.file_size + 1)


def _tar_members(stream: IO[bytes]) -> Iterator[Member]:
    tar = _TarStream(stream)
    handle: Any = tar
    with tarfile.open(fileobj=handle, mode="r:") as archive:
        for number, entry in enumerate(archive):
            if number >= MAX_ENTRIES:
                raise _too_many()
            if entry.isreg() and not entry.issparse():  # a link could point anywhere
                yield Member(entry.name, entry.size, partial(tar.content, entry.offset_data, entry.size))


class _TarStream:
    """A tar file's bytes, inflated if need be. All that tarfile reads through it is headers."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._end = _FREE_BYTES + _MAX_RATIO * stream.seek(0, io.SEEK_END)
        stream.seek(0)
        is_gzip = stream.read(2) == _GZIP_MARK
        stream.seek(0)
        self._stream = gzip.GzipFile(fileobj=stream, mode="rb") if is_gzip else stream
        self._num_reads = self._work = 0

    def tell(self) -> int:
        return self._stream.tell()

    def seek(self, position: int) -> int:
        if position > self._end:
            raise InputError(f"inflates to over {_MAX_RATIO} times its size, the limit. {CURE}")
        if position < self.tell():  # only a negative size leads back, and it could lead in a circle
            raise tarfile.ReadError
        return self._stream.seek(position)

    def read(self, size: int) -> bytes:
        self._num_reads += 1
        self._work += size**2 if size > tarfile.BLOCKSIZE else 0
        if self._num_reads > 5 * MAX_ENTRIES:
            raise _too_many()
        if size < 0 or self._work > _MAX_HEADER_WORK:
            raise tarfile.ReadError
        return self._stream.read(size)

    def content(self, position: int, size: int) -> bytes:
        self.seek(position)
        if size < 0 or len(content := self._stream.read(size)) < size:
            raise EOFError
        return content
