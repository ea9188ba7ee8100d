"""What the commands of the orchestrators' hooks share."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from placement_service.model.errors import InputError
from placement_service.model.extras import install_command
from placement_service.runtime.signals import exit_now, on_stop_signal

if TYPE_CHECKING:
    from placement_service.model.schema import Section

_Model = TypeVar("_Model", bound="Section")


def option(name: str, metavar: str | None, about: str) -> Any:
    """Declare an option of a hook. One with no `metavar` is a switch."""
    return typer.Option(f"--{name}", metavar=metavar, help=about)


class HookCommand:
    """The steps that the command of every hook takes. `packages` are the optional ones that it needs."""

    def __init__(self, name: str, *packages: str) -> None:
        self._name, self._packages = name, packages
        self.prefix = f"VNFPLACE_{name}_"  # A hook runs in a container, so each option is also a variable.

    @contextmanager
    def starting(self) -> Iterator[None]:
        """Raise InputError if a package is missing. Until the hook runs, a stop signal exits at once."""
        with on_stop_signal(exit_now):
            if missing := [package for package in self._packages if find_spec(package) is None]:
                cure = f"Run: {install_command(*missing)}"
                raise InputError(f"the {self._name} hook needs {', '.join(missing)}. {cure}")
            yield

    def read_options(self, model: type[_Model], context: typer.Context, **overrides: object) -> _Model:
        """Return the options from the command line, else from their variables, else their defaults."""
        from placement_service.runtime.settings import from_flags, read_settings

        sources = {name: context.get_parameter_source(name) for name in context.params}
        flags = {name: context.params[name] for name, one in sources.items() if one and one.name != "DEFAULT"}
        return read_settings(model, self.prefix, flags | overrides, os.environ, from_flags(context.params))
