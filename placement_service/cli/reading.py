"""The options of every command that reads a service."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from placement_service.cli.options import option_group, parse_pairs

if TYPE_CHECKING:
    from placement_service.descriptors import ReadOptions
    from placement_service.model.service import Service


@dataclass(frozen=True)
class Reading:
    """The options that say how to read a service from descriptors."""

    entry: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="The file that describes the service, where several could."),
    ] = None
    catalogue: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE", help="The file of a VNFD that is referred to by name. Repeatable."),
    ] = None
    input: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="A value for get_input, or a FILE of them. Repeatable."),
    ] = None
    overlay: Annotated[
        str | None, typer.Option(metavar="FILE", help="Adds sizes, rates, pins and choices to descriptors.")
    ] = None
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail where something would be assumed or ignored.")
    ] = False

    def gather(self, paths: list[str]) -> tuple[dict[str, bytes], "ReadOptions"]:
        """Read the files and inputs from disk, and return what `read_service` or a server needs."""
        from placement_service.descriptors.inputs import load_inputs, parse_input
        from placement_service.descriptors.loading import gather_request

        inputs = {name: value for file in self._input_files for name, value in load_inputs(file).items()}
        pairs = parse_pairs((one for one in self.input or () if one not in self._input_files), "--input")
        inputs |= {name: parse_input(name, text) for name, text in pairs.items()}
        return gather_request(
            paths, self.entry, parse_pairs(self.catalogue, "--catalogue"), inputs, self.overlay
        )

    def service(self, paths: list[str]) -> tuple["Service", list[Path]]:
        """Read the service at some paths, and return it with every file that it was read from."""
        from placement_service.descriptors.loading import read_service
        from placement_service.model.errors import refuse_warnings

        files, options = self.gather(paths)
        service = read_service(files, options)
        if self.strict:
            refuse_warnings(service.warnings)
        return service, self.files_read(paths, files)

    def files_read(self, paths: list[str], gathered: Iterable[str]) -> list[Path]:
        """Return every file that `gather` opened. `gathered` may name members of archives, as in a.zip/b."""
        files = [Path(name) for name in (*paths, *gathered, *self._input_files)]
        return [*files, *{parent for file in files for parent in file.parents if parent.is_file()}]

    @property
    def _input_files(self) -> list[str]:
        return [one for one in self.input or () if "=" not in one]


reads_service = option_group(Reading, "reading")
