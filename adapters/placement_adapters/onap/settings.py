"""The ONAP hook's settings."""

from collections.abc import Mapping
from typing import Self

from pydantic import Field, model_validator

from placement_service.model.errors import InputError
from placement_service.model.reservation import check_lease
from placement_service.model.schema import Section
from placement_service.runtime.settings import (
    Credentials,
    ListenAddress,
    Seconds,
    Switch,
    Words,
    read_credentials,
)


class CredentialFiles(Section):
    """The options of `vnfplace onap-hook` that name a file with USER:PASSWORD."""

    auth_file: str | None = None
    callback_auth_file: str | None = None
    aai_auth_file: str | None = None

    def read(self, prefix: str, environment: Mapping[str, str]) -> dict[str, Credentials | None]:
        """Return the credentials by their names in `Settings`, each from its file or else its variable."""
        files = {option.removesuffix("_file"): file for option, file in self}
        return {key: read_credentials(file, prefix + key.upper(), environment) for key, file in files.items()}


class Settings(Section):
    """The options of `vnfplace onap-hook` by their names, with credentials in place of their files."""

    callback_to: Words = ()
    listen: ListenAddress
    store: str
    budget: Seconds
    aai_cache: Seconds
    substrate: str | None = None
    cloud_owner: str | None = None
    reserve: Switch = False
    lease: Seconds | None = None
    aai: str | None = None
    capacities: str | None = None
    catalogue: str | None = None
    policies: str | None = None
    https_cert: str | None = None
    https_key: str | None = None
    https_ca: str | None = None
    auth: Credentials | None = Field(default=None, repr=False)
    callback_auth: Credentials | None = Field(default=None, repr=False)
    aai_auth: Credentials | None = Field(default=None, repr=False)

    @model_validator(mode="after")
    def _check(self) -> Self:
        host = self.listen.host.strip("[]")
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
                not (self.auth or self.listen.is_loopback),
                f"{host} is not a loopback address. Give --auth-file, or set VNFPLACE_ONAP_AUTH.",
            ),
        )
        for is_broken, problem in faults:
            if is_broken:
                raise InputError(problem)
        if self.lease is not None:
            check_lease(self.lease)
        return self
