"""What the operator chooses."""

import ipaddress
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from placement_service.model.documents import decode_text, read_bytes
from placement_service.model.errors import InputError
from placement_service.model.reservation import check_lease

Credentials = tuple[str, str]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The names are those of the command's options. Raises InputError if they do not go together."""

    callback_to: Sequence[str]
    listen: tuple[str, int]
    store: str
    budget: float
    aai_cache: float
    substrate: str | None = None
    cloud_owner: str | None = None
    reserve: bool = False
    lease: float | None = None
    aai: str | None = None
    capacities: str | None = None
    catalogue: str | None = None
    policies: str | None = None
    https_cert: str | None = None
    https_key: str | None = None
    https_ca: str | None = None
    auth: Credentials | None = field(default=None, repr=False)
    callback_auth: Credentials | None = field(default=None, repr=False)
    aai_auth: Credentials | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        faults = (
            (
                not self.callback_to,
                "give --callback-to with SO's address, such as http://so-bpmn-infra:8081.",
            ),
            (not (self.substrate or self.aai), "give --substrate, --aai or both, to say where VNFs can go."),
            (
                self.reserve and not self.substrate,
                "--reserve needs a substrate of the ledger. Give --substrate.",
            ),
            (self.cloud_owner and not self.substrate, "--cloud-owner is for a --substrate. Give one."),
            (self.lease is not None and not self.reserve, "--lease is for a reservation. Give --reserve."),
            (self.capacities and self.substrate, "a --substrate has its capacities. Leave out --capacities."),
            (bool(self.https_cert) != bool(self.https_key), "give both --https-cert and --https-key."),
            (not 0 < self.budget <= 600, "--budget must be above 0 and at most 600 seconds."),
            (not self.aai_cache >= 0, "--aai-cache must be 0 or more seconds."),
            (not self.store, "--store is empty. Name a file."),
            (
                not (self.auth or _is_loopback(self.listen[0])),
                f"{self.listen[0]} is not a loopback address. Give --auth-file, or set VNFPLACE_ONAP_AUTH.",
            ),
        )
        for is_broken, problem in faults:
            if is_broken:
                raise InputError(problem)
        if self.lease is not None:
            check_lease(self.lease)


def read_credentials(file: str | None, variable: str, environment: Mapping[str, str]) -> Credentials | None:
    """USER:PASSWORD, from a file or else a variable. Raises InputError, which does not repeat it."""
    if file is None and not environment.get(variable):
        return None
    if file is not None and ":" in file and "/" not in file:
        raise InputError(f"credentials are given in place of a path. Name a file, or set {variable}.")
    line = environment[variable] if file is None else decode_text(read_bytes(file), file)
    user, _, password = line.strip().partition(":")
    if not (user and password and f"{user}{password}".isprintable()):
        raise InputError("must be one line, USER:PASSWORD. Give both.", source=file or variable)
    return user, password


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False  # a name may resolve to anything
