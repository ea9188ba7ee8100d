"""PLA's own settings, from its file and its OSMPLA_* variables, and the options that are ours."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from placement_service.model.documents import parse_document, read_bytes
from placement_service.model.errors import InputError, quoted

LCM_PATIENCE_S = 55.0
_MAX_TIMEOUT_S = 50.0

_DEFAULTS = {
    "global_loglevel": "info",
    "message_driver": "kafka",
    "message_host": "kafka",
    "message_port": "9092",
    "message_group_id": "pla",
    "database_driver": "mongo",
    "database_host": "mongo",
    "database_port": "27017",
    "database_name": "osm",
    "database_uri": "",
    "database_replicaset": "",
}
_SYNONYMS = {"global_log_level": "global_loglevel"}
_LEVELS = {name: name for name in ("debug", "info", "warning", "error", "critical")} | {"warn": "warning"}


@dataclass(frozen=True)
class PlaSettings:
    log_level: str
    broker: str  # HOST:PORT
    group: str
    database_uri: str = field(repr=False)  # it may hold a password
    database_name: str
    replica_set: str | None


@dataclass(frozen=True)
class Options:
    """Raises InputError, which names the option of the command."""

    vnf_prices: str
    pil_prices: str
    budget_s: float
    timeout_s: float
    multi_hop: bool
    substrate: str | None
    reserve_as: str | None
    reconcile_s: float

    def __post_init__(self) -> None:
        for option, seconds, most in (
            ("--budget", self.budget_s, _MAX_TIMEOUT_S),
            ("--timeout", self.timeout_s, _MAX_TIMEOUT_S),
            ("--reconcile", self.reconcile_s, 86400),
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


class _Setting(NamedTuple):
    text: str
    origin: str = ""

    def refusal(self, cure: str) -> InputError:
        return InputError(f"cannot be {quoted(self.text)}. {cure}", field=self.origin)


def load_pla_settings(environment: Mapping[str, str], file: str | None) -> PlaSettings:
    """A variable overrides the file. Settings that placement does not use are passed over."""
    given = {} if file is None else _in_file(file)
    for name, text in environment.items():
        if name.startswith("OSMPLA_"):
            given[name.removeprefix("OSMPLA_").lower()] = _Setting(text.strip(), name)
    settings = {key: _Setting(text) for key, text in _DEFAULTS.items()}
    settings |= {_SYNONYMS.get(key, key): one for key, one in given.items() if one.text}
    for key in ("message_driver", "database_driver"):
        if settings[key].text != _DEFAULTS[key]:
            raise settings[key].refusal(f"Only {_DEFAULTS[key]} is supported: use that.")
    if (level := settings["global_loglevel"]).text.lower() not in _LEVELS:
        raise level.refusal("Use DEBUG, INFO, WARNING, ERROR or CRITICAL.")
    return PlaSettings(
        log_level=_LEVELS[level.text.lower()],
        broker=_address(settings["message_host"], settings["message_port"]),
        group=settings["message_group_id"].text,
        database_uri=settings["database_uri"].text
        or f"mongodb://{_address(settings['database_host'], settings['database_port'])}",
        database_name=settings["database_name"].text,
        replica_set=settings["database_replicaset"].text or None,
    )


def _in_file(file: str) -> dict[str, _Setting]:
    """No error quotes the file, which may hold a password."""
    sections = parse_document(read_bytes(file), file)
    if not isinstance(sections, dict):
        raise InputError("must be a map with the sections `message` and `database`.", source=file)
    found = {}
    for section in ("global", "message", "database"):
        if not isinstance(fields := sections.get(section) or {}, dict):
            raise InputError("must be a map of `key: value` lines.", source=file, field=section)
        for name, text in fields.items():
            if isinstance(text, str):
                found[f"{section}_{name}"] = _Setting(text.strip(), f"{file}: {section}.{name}")
            elif text is not None and f"{section}_{name}" in _DEFAULTS:
                raise InputError("must be a single value.", source=file, field=f"{section}.{name}")
    return found


def _address(host: _Setting, port: _Setting) -> str:
    if not re.fullmatch(r"[0-9]{1,5}", port.text) or not 0 < int(port.text) < 2**16:
        raise port.refusal("Use a port from 1 to 65535.")
    is_ipv6 = host.text.count(":") > 1
    if not re.fullmatch(r"\[?[\da-fA-F:.]+\]?" if is_ipv6 else r"[\w.-]+", host.text):
        raise InputError("must be a host's name or address alone, with no port or login.", field=host.origin)
    return f"[{host.text.strip('[]')}]:{port.text}" if is_ipv6 else f"{host.text}:{port.text}"
