"""Reads a service for a command that will also write files."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from placement_service.cli import options

if TYPE_CHECKING:
    from placement_service.model.service import Service


def read_service_files(
    paths: list[str], entry: str | None, catalogue: list[str] | None
) -> tuple["Service", list[Path]]:
    """The service, and every file that it was read from."""
    from placement_service.descriptors import ReadOptions
    from placement_service.descriptors.files import gather_files
    from placement_service.descriptors.loading import read_service

    choices = ReadOptions(entry=entry, catalogue=options.parse_pairs(catalogue, "--catalogue"))
    files = gather_files(paths)
    return read_service(files, choices), files_read(paths, files)


def files_read(paths: list[str], gathered: Iterable[str]) -> list[Path]:
    """All that `gather_files` opened. It names a file in an archive as in a.zip/nsd.yaml."""
    files = [Path(name) for name in (*paths, *gathered)]
    return [*files, *{parent for file in files for parent in file.parents if parent.is_file()}]
