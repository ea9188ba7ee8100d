"""The server's settings. A flag overrides the environment, which overrides the file."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from placement_service.model.documents import load_document
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Amount, Count, Section, WholeNumber, one_of
from placement_service.runtime.settings import Layer, Setting, read_settings
from placement_service.server import resources
from placement_service.wire.address import parse_address

_LEVELS = ("debug", "info", "warning", "error")
_PATHS = ("substrate", "db", "tokens", "tls_cert", "tls_key", "tls_client_ca")
_IDLE_MIB = 512  # about what the server, the solver and the idle workers take


def _text(value: object) -> str:
    """Check a one-line setting. No error repeats it, since it may hold a password or a pasted key."""
    if not isinstance(value, str) or "\0" in value or "\n" in value.strip():
        raise ValueError("must be one line of text: a path, URL or address, not the content of a file.")
    if not value.strip():
        raise ValueError("is empty. Give a value, or leave the setting out.")
    return value.strip()  # a variable that is filled from a file ends in a newline


def _address(value: str) -> str:
    try:
        return str(parse_address(value))
    except InputError as error:
        raise ValueError(error.problem) from None


def _between(least: float, most: float) -> AfterValidator:
    def check(number: float) -> float:
        if not least <= number <= most:
            raise ValueError(f"must be from {least:g} to {most:,}, not {number:g}.")
        return number

    return AfterValidator(check)


def _default_workers() -> int:
    return min(max(2, resources.num_cpus()), 8)


def _default_worker_memory() -> int:
    """Return half the MiB that an idle server leaves, so two requests can reach the limit at once."""
    return max((resources.memory_bytes() // 2**20 - _IDLE_MIB) // 2, 64)


_Text = Annotated[str, BeforeValidator(_text)]
_Address = Annotated[_Text, AfterValidator(_address)]


class Settings(Section):
    """The server's settings. Each field is the flag of `vnfplace serve` with the same name."""

    substrate: _Text | None = None
    db: _Text | None = Field(default=None, repr=False)
    listen: _Address = "127.0.0.1:50051"
    metrics_listen: _Address | None = None
    tokens: _Text | None = None
    tls_cert: _Text | None = None
    tls_key: _Text | None = None
    tls_client_ca: _Text | None = None
    allow_unauthenticated: bool = False
    allow_open_metrics: bool = False
    workers: Annotated[Count, _between(1, 64)] = Field(default_factory=_default_workers)
    worker_memory: Annotated[Count, _between(16, 2**24)] = Field(default_factory=_default_worker_memory)
    queue: Annotated[WholeNumber, _between(0, 2048)] = 256
    max_budget: Annotated[Amount, _between(0.001, 86_400)] = 600.0
    drain: Annotated[Amount, _between(0, 86_400)] = 10.0
    max_connection_age: Annotated[Amount, _between(0.1, 86_400)] | None = None
    auto_heal: bool = False
    log_level: Annotated[Literal["debug", "info", "warning", "error"], one_of(*_LEVELS)] = "info"


def load_settings(flags: Mapping[str, Any], environment: Mapping[str, str], file: str | None) -> Settings:
    """Return the server's settings, or raise InputError. A flag that is None counts as not given."""
    file = file or environment.get("VNFPLACE_CONFIG")
    return read_settings(Settings, "VNFPLACE_", flags, environment, _from_file(file) if file else {})


def _from_file(file: str) -> Layer:
    """Read and check the whole file, and make its paths relative to its folder."""
    data, source = load_document(file, "")
    if isinstance(data, Mapping):
        if twice := [key for key in data if "-" in key and key.replace("-", "_") in data]:
            raise InputError(f"{quoted(twice[0])} is given in both spellings. Keep one.", source=source)
        data = {key.replace("-", "_"): value for key, value in data.items()}
    elif data is not None:  # it may be a secret, in the wrong file
        raise InputError(
            "must be a map of `key: value` lines. Check that it is the right file.", source=source
        )
    values = Settings._parse(data, source).model_dump(exclude_unset=True)
    for key in _PATHS:
        if values.get(key) and "://" not in values[key]:
            # Path.expanduser raises for a user that does not exist.
            values[key] = str(Path(file).parent / os.path.expanduser(values[key]))  # noqa: PTH111
    return {key: Setting(value, f"{source}: {key}") for key, value in values.items()}
