"""The paper's metrics. Tables and plots all take them from here."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import TypeVar

from placement_service.simulation.algorithm_configs import MOVES_SEPARATOR
from placement_service.simulation.records import Record

WINDOW = 100  # requests in a moving average

Key = TypeVar("Key")
Metric = Callable[[Record], float | None]  # None where a request does not count

METRICS: dict[str, Metric] = {
    "acceptance_percent": lambda record: 100.0 * record.accepted,
    "bandwidth": lambda record: record.bandwidth,
    "cpu": lambda record: record.cpu,
    "mean_ms": lambda record: record.time_ms,
}


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The metrics of one algorithm at one link bandwidth, over all repeats. The field names are published."""

    algorithm: str
    link_bandwidth: float | None
    requests: int
    acceptance_percent: float | None
    bandwidth: float | None
    cpu: float | None
    mean_ms: float | None
    median_ms: float
    out_of_budget_accepted: int
    out_of_budget_rejected: int
    moves: int
    moves_per_extra_request: float | None  # beyond those that the same algorithm accepts without moves


def grouped(records: Iterable[Record], key: Callable[[Record], Key]) -> dict[Key, list[Record]]:
    """Group records by a key. The groups are in the order in which they first appear."""
    groups = defaultdict(list)
    for record in records:
        groups[key(record)].append(record)
    return dict(groups)


def mean_of(metric: str, records: Iterable[Record]) -> float | None:
    """Return the mean of a metric over the records that have it, or None if none has."""
    values = _values(metric, records)
    return fmean(values) if values else None


def summarise(records: Iterable[Record]) -> list[Summary]:
    """Return a summary for each pair of an algorithm and a link bandwidth."""
    groups = grouped(records, lambda record: (record.algorithm, record.link_bandwidth))
    return [
        Summary(
            algorithm=algorithm,
            link_bandwidth=link_bandwidth,
            requests=len(group),
            **{metric: mean_of(metric, group) for metric in METRICS},
            median_ms=median(record.time_ms for record in group),
            out_of_budget_accepted=sum(record.out_of_budget and record.accepted for record in group),
            out_of_budget_rejected=sum(record.out_of_budget and not record.accepted for record in group),
            moves=sum(record.moves for record in group),
            moves_per_extra_request=_moves_per_extra_request(
                group, groups.get((algorithm.partition(MOVES_SEPARATOR)[0], link_bandwidth), group)
            ),
        )
        for (algorithm, link_bandwidth), group in groups.items()
    ]


def _moves_per_extra_request(moved: list[Record], plain: list[Record]) -> float | None:
    extra = sum(record.accepted for record in moved) - sum(record.accepted for record in plain)
    return sum(record.moves for record in moved) / extra if extra > 0 else None


def moving_average(metric: str, records: Sequence[Record], window: int = WINDOW) -> list[float | None]:
    """Return a metric's mean over the last `window` requests at each request number, pooling the repeats."""
    by_number = grouped(records, lambda record: record.request)
    values = [_values(metric, by_number[number]) for number in sorted(by_number)]
    sums, counts = list(map(sum, values)), list(map(len, values))
    windows = (slice(max(0, end - window), end) for end in range(1, len(values) + 1))
    return [sum(sums[one]) / count if (count := sum(counts[one])) else None for one in windows]


def _values(metric: str, records: Iterable[Record]) -> list[float]:
    return [value for value in map(METRICS[metric], records) if value is not None]
