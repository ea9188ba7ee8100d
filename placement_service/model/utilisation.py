"""The state and the utilisation of a named substrate, as the ledger reports them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from placement_service.model.substrate import CAPACITY_TOLERANCE, Substrate

DEFAULT_SUBSTRATE = "default"


@dataclass(frozen=True, slots=True, kw_only=True)
class Load:
    """The amount that is reserved of a host's `resource`, or of the bandwidth from that host `to` another."""

    host: str
    resource: str | None = None
    to: str | None = None
    capacity: float | None  # 0 if the host or link is gone; None if it is unlimited, or not tracked
    used: float

    @property
    def is_overload(self) -> bool:
        """Whether more is reserved than there is, which can happen only when a substrate shrinks."""
        return self.capacity is not None and self.used > self.capacity * CAPACITY_TOLERANCE

    def to_dict(self) -> dict[str, Any]:
        """Return the load as JSON data."""
        return asdict(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class Utilisation:
    """The capacity and the use of one resource, or of bandwidth, summed over a substrate."""

    capacity: float = 0.0
    used: float = 0.0
    peak: float = 0.0  # the highest used / capacity of any one host or link direction that has some


@dataclass(frozen=True, slots=True, kw_only=True)
class SubstrateSummary:
    """A named substrate, and how full it is."""

    name: str
    version: int
    num_placements: int
    resources: Mapping[str, Utilisation]
    bandwidth: Utilisation  # of the links that have a limit
    num_overloads: int

    def to_dict(self) -> dict[str, Any]:
        """Return the summary as JSON data."""
        return asdict(self)


@dataclass(frozen=True, slots=True, kw_only=True)
class SubstrateState:
    """A named substrate and what is reserved on it, at one moment."""

    summary: SubstrateSummary
    substrate: Substrate  # as it was put, with nothing taken off
    loads: tuple[Load, ...]  # everything of which some is reserved

    def to_dict(self) -> dict[str, Any]:
        """Return JSON data with the keys of the summary, the loads, and the substrate in its file format."""
        loads = [load.to_dict() for load in self.loads]
        return {**self.summary.to_dict(), "loads": loads, "substrate": self.substrate.to_dict()}


@dataclass(frozen=True, slots=True, kw_only=True)
class SubstrateUpdate:
    """The outcome of putting or changing a substrate."""

    summary: SubstrateSummary
    overloads: tuple[Load, ...]  # where it now has less than is reserved

    def to_dict(self) -> dict[str, Any]:
        """Return JSON data with the keys of the summary, and the overloads."""
        return {**self.summary.to_dict(), "overloads": [load.to_dict() for load in self.overloads]}
