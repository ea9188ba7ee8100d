"""The arguments and options that several commands take."""

from collections.abc import Iterable
from typing import Annotated

import typer

from placement_service.model.errors import InputError, quoted

# Paths stay text: an empty one would become the current folder, and the loaders explain a bad one better.
Paths = Annotated[
    list[str],
    typer.Argument(
        metavar="PATH",
        help="A service file, or descriptor files, folders and archives.",
        show_default=False,
    ),
]
Entry = Annotated[
    str | None,
    typer.Option("--entry", metavar="FILE", help="The file that describes the service, where several could."),
]
Catalogue = Annotated[
    list[str] | None,
    typer.Option(
        "--catalogue", metavar="NAME=FILE", help="The file of a VNFD that is referred to by name. Repeatable."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write to this file: JSON if it ends in .json."),
]


def parse_pairs(pairs: Iterable[str] | None, option: str) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE option, by name."""
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        if not name or not value:
            raise InputError(f"{quoted(pair)} is not NAME=VALUE. Give both, joined by '='.", field=option)
        if name in values:
            raise InputError(f"{quoted(name)} is given twice. Keep one.", field=option)
        values[name] = value
    return values
