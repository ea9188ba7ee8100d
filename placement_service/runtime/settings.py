"""Reading settings. A flag overrides a variable, which overrides a file or a default.

A process declares its settings as a `Section`. Each source of values is a layer, and an error names the flag,
variable or file key that the bad value came from.
"""

from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import BeforeValidator

from placement_service.model.documents import decode_text, read_bytes
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Section
from placement_service.runtime.addresses import Address, listen_address

_Model = TypeVar("_Model", bound=Section)


class Setting(NamedTuple):
    """A value that is not yet checked, and the name by which an error refers to it."""

    value: Any
    origin: str


Layer = Mapping[str, Setting]  # by the name of the field
Credentials = tuple[str, str]  # a user and a password


def read_settings(
    model: type[_Model], prefix: str, flags: Mapping[str, Any], environment: Mapping[str, str], base: Layer
) -> _Model:
    """Return the settings from the flags, else from the variables with this prefix, else from `base`.

    A flag that is None counts as not given, and so does an empty variable. Raises InputError for a bad value.
    """
    variables = from_variables(prefix, environment)
    given = {key: one for key, one in variables.items() if one.value and one.origin.isupper()}
    return parse_settings(model, base, given, from_flags(flags))


def parse_settings(model: type[_Model], *layers: Layer) -> _Model:
    """Return the settings that the layers give, where a later layer overrides an earlier one.

    Keys that the model lacks are ignored. Raises InputError for a bad value.
    """
    given = {key: one for layer in layers for key, one in layer.items() if key in model.model_fields}
    try:
        return model._parse({key: one.value for key, one in given.items()}, "")
    except InputError as error:
        if error.field not in given:
            raise
        raise InputError(error.problem, field=given[error.field].origin) from None


def from_flags(flags: Mapping[str, Any]) -> Layer:
    """Return the layer of the flags that are not None."""
    return {key: Setting(one, f"--{key.replace('_', '-')}") for key, one in flags.items() if one is not None}


def from_variables(prefix: str, environment: Mapping[str, str]) -> Layer:
    """Return the layer of the variables with a prefix. With `OSMPLA_`, OSMPLA_A_B gives the key `a_b`."""
    names = (name for name in environment if name.startswith(prefix))
    return {name.removeprefix(prefix).lower(): Setting(environment[name], name) for name in names}


def read_credentials(file: str | None, variable: str, environment: Mapping[str, str]) -> Credentials | None:
    """Read USER:PASSWORD from the file, or else from the variable. No InputError repeats the secret."""
    if file is None and not environment.get(variable):
        return None
    if file is not None and ":" in file and "/" not in file:
        raise InputError(f"credentials are given in place of a path. Name a file, or set {variable}.")
    line = environment[variable] if file is None else decode_text(read_bytes(file), file)
    user, _, password = line.strip().partition(":")
    if not (user and password and f"{user}{password}".isprintable()):
        raise InputError("must be one line, USER:PASSWORD. Give both.", source=file or variable)
    return user, password


def _seconds(value: Any) -> float:
    try:
        return float(value)
    except ValueError:
        raise ValueError(
            f"must be a number of seconds, not {quoted(value)}. Write it with no unit."
        ) from None


def _switch(value: object) -> object:
    return (value.strip() or False) if isinstance(value, str) else value


# These field types read the text of a variable as the command line reads a flag.
Seconds = Annotated[float, BeforeValidator(_seconds)]
Switch = Annotated[bool, BeforeValidator(_switch)]
Words = Annotated[tuple[str, ...], BeforeValidator(lambda one: one.split() if isinstance(one, str) else one)]
ListenAddress = Annotated[
    Address, BeforeValidator(lambda one: listen_address(one) if isinstance(one, str) else one)
]
