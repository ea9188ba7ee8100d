"""The answer to a request."""

from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from placement_service.model.placement import Instance, VirtualLink

OPTIMALITY_GAP = 1e-6  # relative


class Status(StrEnum):
    """The outcome of a request. `optimal` and `infeasible` are proven, and the other two are not."""

    OPTIMAL = "optimal"
    FEASIBLE = "feasible"
    INFEASIBLE = "infeasible"
    NOT_FOUND = "not_found"


class Cause(StrEnum):
    """What a proven rejection is due to: the service itself, the substrate, or the present load."""

    SERVICE = "service"  # it cannot be composed, on any substrate
    SUBSTRATE = "substrate"  # it would not fit even with nothing else placed
    LOAD = "load"  # it does not fit now, but would with nothing else placed


@dataclass(frozen=True, slots=True, kw_only=True)
class Reason:
    """One reason why a request was not placed. A published code never changes its meaning.

    The reasons that have an `increase` are changes which, made together, would admit the request.
    """

    code: str
    message: str
    cause: Cause | None = None
    vnf: str | None = None
    host: str | None = None
    link: tuple[str, str] | None = None  # of the substrate: from, to
    resource: str | None = None  # of the host
    field: str | None = None  # of the service, as errors name it
    increase: float | None = None  # of that resource, link's bandwidth or field
    is_smallest: bool | None = None  # whether no smaller change would do, or this is just the best found

    def to_dict(self) -> dict[str, Any]:
        """Return the reason as JSON data."""
        return {
            **asdict(self),
            "cause": self.cause and self.cause.value,
            "link": self.link and list(self.link),
        }


@dataclass(frozen=True, slots=True, kw_only=True)
class Result:
    """A verified placement with its cost, or the reasons why there is none."""

    status: Status
    algorithm: str
    cost: float | None = None
    lower_bound: float | None = None
    reasons: tuple[Reason, ...] = ()
    warnings: tuple[str, ...] = ()
    instances: tuple[Instance, ...] = ()
    links: tuple[VirtualLink, ...] = ()

    @property
    def placed(self) -> bool:
        """Whether there is a placement, proven cheapest or not."""
        return self.status in (Status.OPTIMAL, Status.FEASIBLE)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as JSON data."""
        return {
            "status": self.status.value,
            "algorithm": self.algorithm,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "reasons": [reason.to_dict() for reason in self.reasons],
            "warnings": list(self.warnings),
            "instances": [{"id": one.id, "vnf": one.vnf, "host": one.host} for one in self.instances],
            "links": [
                {
                    "source": link.source,
                    "egress": link.egress,
                    "target": link.target,
                    "ingress": link.ingress,
                    "bandwidth": link.bandwidth,
                    "path": list(link.path),
                }
                for link in self.links
            ],
        }


def result_from_dict(data: dict[str, Any]) -> Result:
    """Rebuild a result from `Result.to_dict`. It must have a placement, since reasons are not read."""
    return Result(
        status=Status(data["status"]),
        algorithm=data["algorithm"],
        cost=data["cost"],
        lower_bound=data["lower_bound"],
        warnings=tuple(data["warnings"]),
        instances=tuple(Instance(**one) for one in data["instances"]),
        links=tuple(VirtualLink(**link | {"path": tuple(link["path"])}) for link in data["links"]),
    )
