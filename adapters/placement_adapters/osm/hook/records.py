"""The parts of OSM's records that placement needs, as plain values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

Record = Mapping[str, Any]


class Account(NamedTuple):
    """A VIM account."""

    id: str
    name: str
    url: str | None = None


@dataclass(frozen=True)
class Operation:
    """A life cycle operation on an NS instance, from the collection `nslcmops`."""

    id: str
    instance: str
    state: str | None = "PROCESSING"
    started_at: float = 0.0
    is_answered: bool = False
    project: str | None = None  # its id
    parameters: Record | None = None

    @property
    def is_running(self) -> bool:
        """Whether LCM is still working on the operation."""
        return self.state in ("PROCESSING", None)

    @property
    def has_failed(self) -> bool:
        """Whether the operation failed. Newer releases of LCM end a cancelled one as FAILED_TEMP."""
        return self.state in ("FAILED", "FAILED_TEMP", "ROLLED_BACK")


@dataclass(frozen=True)
class Instantiation:
    """An instantiation, with the records that it refers to."""

    parameters: Record
    nsd: Record
    accounts: Sequence[Account]  # the valid ones
    project: Sequence[str] = ()  # what a price list may call it: its name, then its id
    vnfds: Mapping[str, Record] | None = None  # by `id`. None if sizes do not count
