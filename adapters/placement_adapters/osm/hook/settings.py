"""The OSM hook's settings: PLA's own, from its file and its OSMPLA_* variables, and the command's options."""

import re
from collections.abc import Mapping
from typing import Self

from pydantic import Field, model_validator

from placement_service.model.documents import parse_document, read_bytes
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Section
from placement_service.runtime.settings import (
    Layer,
    ListenAddress,
    Seconds,
    Setting,
    Switch,
    from_variables,
    parse_settings,
)

LCM_TIMEOUT_S = 55.0
_MAX_TIMEOUT_S = 50.0

_SYNONYMS = {"global_log_level": "global_loglevel"}
_LEVELS = {name: name for name in ("debug", "info", "warning", "error", "critical")} | {"warn": "warning"}


class Options(Section):
    """The options of `vnfplace osm-hook`, by their names."""

    vnf_prices: str
    pil_prices: str
    budget: Seconds
    timeout: Seconds
    reconcile: Seconds
    multi_hop: Switch = False
    substrate: str | None = None
    reserve_as: str | None = None
    config_file: str | None = None
    health_listen: ListenAddress | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for option, seconds, most in (
            ("--budget", self.budget, _MAX_TIMEOUT_S),
            ("--timeout", self.timeout, _MAX_TIMEOUT_S),
            ("--reconcile", self.reconcile, 86400),
        ):
            if not 0 < seconds <= most:
                problem = f"must be above 0 and at most {most:g} seconds, not {seconds:g}."
                raise InputError(problem, field=option)
        if self.substrate is not None and self.multi_hop:
            problem = "has no effect with --substrate. Set `transit` on the hosts of the substrate."
            raise InputError(problem, field="--multi-hop")
        if self.reserve_as is not None and self.substrate is None:
            raise InputError("needs a substrate of the ledger. Give --substrate.", field="--reserve-as")
        if self.reserve_as is not None and not re.fullmatch(r"[\w.-]{1,64}", self.reserve_as):
            problem = f"cannot be {quoted(self.reserve_as)}. Use 1 to 64 letters, digits, '.', '_' or '-'."
            raise InputError(problem, field="--reserve-as")
        return self


class PlaSettings(Section):
    """The settings of PLA that placement uses. Each is named by its section and its key in PLA's file."""

    global_loglevel: str = "info"
    message_driver: str = "kafka"
    message_host: str = "kafka"
    message_port: str = "9092"
    message_group_id: str = "pla"
    database_driver: str = "mongo"
    database_host: str = "mongo"
    database_port: str = "27017"
    database_name: str = "osm"
    database_uri: str | None = Field(default=None, repr=False)  # It may hold a password.
    database_replicaset: str | None = None

    @property
    def log_level(self) -> str:
        """The log level, as the JSON log names it."""
        return _LEVELS[self.global_loglevel.lower()]

    @property
    def broker(self) -> str:
        """The HOST:PORT of Kafka."""
        return _address("message", self.message_host, self.message_port)

    @property
    def mongo_uri(self) -> str:
        """The URI of MongoDB. One that is given overrides the host and the port."""
        return (
            self.database_uri or f"mongodb://{_address('database', self.database_host, self.database_port)}"
        )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, supported in (("message_driver", "kafka"), ("database_driver", "mongo")):
            if (driver := getattr(self, key)) != supported:
                raise _refusal(key, driver, f"Only {supported} is supported: use that.")
        if (level := self.global_loglevel).lower() not in _LEVELS:
            raise _refusal("global_loglevel", level, "Use DEBUG, INFO, WARNING, ERROR or CRITICAL.")
        _ = self.broker, self.mongo_uri  # Each raises for a bad host or port.
        return self


def load_pla_settings(environment: Mapping[str, str], file: str | None) -> PlaSettings:
    """Return PLA's settings. A variable overrides the file, and an empty one restores the default."""
    given = {**({} if file is None else _from_file(file)), **from_variables("OSMPLA_", environment)}
    layer = {
        _SYNONYMS.get(key, key): Setting(text.strip(), origin)
        for key, (text, origin) in given.items()
        if text.strip()
    }
    return parse_settings(PlaSettings, layer)


def _from_file(file: str) -> Layer:
    """Read PLA's file. No error quotes it, since it may hold a password."""
    sections = parse_document(read_bytes(file), file)
    if not isinstance(sections, dict):
        raise InputError("must be a map with the sections `message` and `database`.", source=file)
    found = {}
    for section in ("global", "message", "database"):
        if not isinstance(fields := sections.get(section) or {}, dict):
            raise InputError("must be a map of `key: value` lines.", source=file, field=section)
        for name, text in fields.items():
            if isinstance(text, str):
                found[f"{section}_{name}"] = Setting(text, f"{file}: {section}.{name}")
            elif text is not None and f"{section}_{name}" in PlaSettings.model_fields:
                raise InputError("must be a single value.", source=file, field=f"{section}.{name}")
    return found


def _address(section: str, host: str, port: str) -> str:
    if not re.fullmatch(r"[0-9]{1,5}", port) or not 0 < int(port) < 2**16:
        raise _refusal(f"{section}_port", port, "Use a port from 1 to 65535.")
    is_ipv6 = host.count(":") > 1
    if not re.fullmatch(r"\[?[\da-fA-F:.]+\]?" if is_ipv6 else r"[\w.-]+", host):
        problem = "must be a host's name or address alone, with no port or login."
        raise InputError(problem, field=f"{section}_host")
    return f"[{host.strip('[]')}]:{port}" if is_ipv6 else f"{host}:{port}"


def _refusal(key: str, value: str, cure: str) -> InputError:
    return InputError(f"cannot be {quoted(value)}. {cure}", field=key)
