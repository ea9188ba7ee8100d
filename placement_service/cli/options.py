"""The arguments and options that several commands take."""

import inspect
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Annotated, Any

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
Lease = Annotated[
    float | None,
    typer.Option("--lease", metavar="SECONDS", help="Release it after this, unless confirmed or renewed."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]
Output = Annotated[
    str | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write to this file: JSON if it ends in .json."),
]


def parse_pairs(pairs: Iterable[str] | None, option: str) -> dict[str, str]:
    """Return the values of a repeatable NAME=VALUE option, by name. Raises InputError for a bad pair."""
    values: dict[str, str] = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        if not name or not value:
            raise InputError(f"{quoted(pair)} is not NAME=VALUE. Give both, joined by '='.", field=option)
        if name in values:
            raise InputError(f"{quoted(name)} is given twice. Keep one.", field=option)
        values[name] = value
    return values


Command = Callable[..., None]


def option_group(group: type, name: str) -> Callable[[Command], Command]:
    """Return a decorator that replaces a command's parameter `name` with the options of a dataclass."""
    added = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**options: Any) -> None:
            values = {key: options.pop(key) for key in added}
            command(**options, **{name: group(**values)})

        own = [one for one in inspect.signature(command).parameters.values() if one.name != name]
        parameters = [*own, *added.values()]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {one.name: one.annotation for one in parameters}
        return run

    return decorate
