"""What the commands of the orchestrators' hooks share."""

from importlib.util import find_spec
from typing import Any

import typer

from placement_service.model.errors import InputError
from placement_service.model.extras import install_command


def variable_of(hook: str, option: str) -> str:
    return f"VNFPLACE_{hook}_{option}".upper().replace("-", "_")


def hook_option(hook: str, name: str, metavar: str | None, about: str) -> Any:
    """A hook runs in a container, so each of its options is also a variable."""
    variable = variable_of(hook, name)
    return typer.Option(f"--{name}", metavar=metavar, envvar=variable, show_envvar=False, help=about)


def check_extra(hook: str, *packages: str) -> None:
    if missing := [package for package in packages if find_spec(package) is None]:
        raise InputError(
            f"the {hook.upper()} hook needs {', '.join(missing)}. Run: {install_command(*missing)}"
        )


def listen_address(text: str, option: str) -> tuple[str, int]:
    """As a socket takes it: an IPv6 address has no brackets."""
    from placement_service.wire.address import parse_address

    try:
        host, port = parse_address(text)
    except InputError as error:
        raise InputError(error.problem, field=option) from None
    return "127.0.0.1" if host.lower() == "localhost" else host.strip("[]"), port
