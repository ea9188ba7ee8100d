"""A reserved placement as the ledger reports it, and the checks of its id and its lease."""

import re
from dataclasses import dataclass
from datetime import datetime
from numbers import Real
from typing import Any

from placement_service.model.errors import InputError, quoted
from placement_service.model.result import Result
from placement_service.model.service import Service

MAX_LEASE_S = 366 * 24 * 3600

# Unicode's bidirectional control characters.
_REARRANGES_TEXT = re.compile(r"[\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069]")


@dataclass(frozen=True, slots=True, kw_only=True)
class Reservation:
    """The ledger's entry for one placement. Times are in UTC, by the database's clock."""

    id: str
    substrate: str
    substrate_version: int  # when it was placed
    service_name: str
    created_at: datetime
    expires_at: datetime | None  # when its lease lapses, if it has one
    tenant: str | None = None  # of the token that reserved it, if that had one

    def to_dict(self) -> dict[str, Any]:
        """Return the reservation as JSON data."""
        return {
            "id": self.id,
            "substrate": self.substrate,
            "substrate_version": self.substrate_version,
            "service_name": self.service_name,
            "created_at": self.created_at.isoformat(timespec="milliseconds"),
            "expires_at": self.expires_at and self.expires_at.isoformat(timespec="milliseconds"),
            **({"tenant": self.tenant} if self.tenant else {}),
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class ReservedPlacement:
    """A reservation, with its service and its result."""

    reservation: Reservation
    service: Service
    result: Result

    def to_dict(self) -> dict[str, Any]:
        """Return JSON data with the keys of the reservation and of the result, and the service."""
        return {**self.reservation.to_dict(), **self.result.to_dict(), "service": self.service.to_dict()}


def check_lease(lease_s: object) -> None:
    """Raise InputError unless a lease is a number of seconds above 0 and at most MAX_LEASE_S."""
    if not isinstance(lease_s, Real) or not 0 < float(lease_s) <= MAX_LEASE_S:
        problem = f"must be a number of seconds above 0 and at most {MAX_LEASE_S:,}, not {quoted(lease_s)}."
        raise InputError(problem, field="lease_s")


def check_new_key(key: str, field: str) -> None:
    """Raise InputError if a new id or name could make a list or a log show other text than it holds.

    Only new entries are checked, so that one which is already stored can still be read and released.
    """
    if found := _REARRANGES_TEXT.search(key):
        problem = f"has the character U+{ord(found[0]):04X}, which rearranges the text around it. Remove it."
        raise InputError(problem, field=field)
