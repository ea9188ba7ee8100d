"""The answer to many requests that are decided together."""

from collections.abc import Collection, Iterator, Mapping, Sequence, Set
from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any, overload

from placement_service.model.errors import InputError, quoted
from placement_service.model.limits import Limit
from placement_service.model.result import Result

DEFAULT_BATCH_BUDGET_S = 10.0
MAX_BATCH = 10_000
BATCH_LIMIT = Limit(MAX_BATCH, "requests", "Split it.")
_WEIGHTS = (1e-3, 1e6)


@dataclass(frozen=True, slots=True, kw_only=True)
class Bottleneck:
    """One `resource` of a host, or the bandwidth from that host `to` another, of which more would help."""

    host: str
    resource: str | None = None
    to: str | None = None
    free: float  # before the batch
    gain_per_unit: float  # the weight that one more unit would admit, if requests could be split


@dataclass(frozen=True, kw_only=True)
class Batch(Sequence[Result]):
    """A sequence of one result for each request, in order. All that are placed fit together."""

    results: tuple[Result, ...]
    accepted: float  # the sum of the weights of those that are placed
    upper_bound: float  # proven: no method could accept more
    bottlenecks: tuple[Bottleneck, ...] = ()  # the most valuable first

    @overload
    def __getitem__(self, index: int) -> Result: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Result]: ...
    def __getitem__(self, index: int | slice) -> Result | Sequence[Result]:
        return self.results[index]

    def __len__(self) -> int:
        return len(self.results)

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def to_dict(self) -> dict[str, Any]:
        """Return the batch as JSON data."""
        return {
            "accepted": self.accepted,
            "upper_bound": self.upper_bound,
            "bottlenecks": list(map(asdict, self.bottlenecks)),
            "results": [result.to_dict() for result in self.results],
        }


def checked_weights(weights: object, size: int) -> list[float]:
    """Return a weight for each of `size` requests, 1 by default.

    Raises InputError for a bad size or weight.
    """
    if size > MAX_BATCH:
        raise BATCH_LIMIT.error("batch")
    if weights is None:
        return [1.0] * size
    if not isinstance(weights, Collection) or isinstance(weights, str | bytes | Mapping | Set):
        raise InputError("must be a list of numbers, one for each service.", field="weights")
    if len(weights) != size:
        raise InputError(f"has {len(weights)} entries for {size} services. Give one each.", field="weights")
    least, most = _WEIGHTS
    checked = []
    for index, weight in enumerate(weights):
        if isinstance(weight, bool) or not isinstance(weight, Real) or weight < least or not weight <= most:
            problem = f"must be a number from {least:g} to {most:,.0f}, not {quoted(weight)}."
            raise InputError(problem, field=f"weights[{index}]")
        checked.append(float(weight))
    return checked
