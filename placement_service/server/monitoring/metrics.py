"""What the server counts and times. No label takes its value from a request."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from time import monotonic

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector, disable_created_metrics

from placement_service.ledger.errors import LedgerError, Unavailable
from placement_service.model.errors import InputError
from placement_service.model.request import ALGORITHMS
from placement_service.model.result import Status
from placement_service.runtime.stderr import DROPPED_LINES
from placement_service.server.budget import Cancelled
from placement_service.server.workers.admission import QueueFull
from placement_service.server.workers.dispatcher import Stopping
from placement_service.server.workers.protocol import PlaceAnswer
from placement_service.v1 import api_pb2

_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 600)
_GAPS = (1e-6, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1)
_FAILURES = (  # the first that matches
    (Unavailable | Stopping, "unavailable"),
    (InputError | LedgerError, "refused"),
    (QueueFull, "shed"),
    (Cancelled, "cancelled"),
    (Exception, "failed"),
)
_OUTCOMES = (*(status.value for status in Status), "replayed", *(outcome for _, outcome in _FAILURES))


@dataclass
class RequestStats:
    """The measurements of one `Place`, which its handler fills in."""

    answer: PlaceAnswer | None = None  # None for the replay of an earlier one
    seconds: dict[str, float] = field(default_factory=lambda: defaultdict(float))  # by phase
    num_conflicts: int = 0
    num_overruns: int = 0

    @property
    def outcome(self) -> str:
        """The value of the label `outcome`: the result's status, or `replayed`."""
        return self.answer.status.value if self.answer else "replayed"


class Metrics:
    """The counters and histograms of one server, in a Prometheus registry of its own."""

    def __init__(self) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = CollectorRegistry()
        ProcessCollector(namespace="vnfplace", registry=self.registry)
        self.registry.register(DROPPED_LINES)
        self._calls = self._counter("calls", "Calls by method and gRPC status code.", "method", "code")
        self._requests = self._counter(
            "requests", "Requests to place, by how they ended.", "algorithm", "mode", "outcome"
        )
        self._rejections = self._counter("rejections", "Results with no placement.", "code", "cause")
        self._overruns = self._counter(
            "budget_overruns", "Solves that were killed at the end of their budget.", "algorithm"
        )
        self.conflicts = self._counter("commit_conflicts", "Placements that the re-check at commit refused.")
        self.lapses = self._counter("leases_lapsed", "Leases that this server has ended.")
        self._phases = self._histogram(
            "phase_seconds", "The time of each phase of a request to place.", _SECONDS, "algorithm", "phase"
        )
        self._gaps = self._histogram(
            "optimality_gap_ratio", "1 - lower bound / cost, of placements with a bound.", _GAPS, "algorithm"
        )
        self._series = cache(lambda metric, *values: metric.labels(*values))  # `labels` is slow
        # A series that starts at 1 shows no increase, so an alert would miss the first event.
        for method in api_pb2.DESCRIPTOR.services_by_name["PlacementService"].methods_by_name:
            for code in ("INTERNAL", "RESOURCE_EXHAUSTED"):
                self._calls.labels(method, code)
        for algorithm in ALGORITHMS:
            self._overruns.labels(algorithm)
        for algorithm in (*ALGORITHMS, "batch"):
            for mode in ("dry_run", "reserve"):
                for outcome in _OUTCOMES:
                    self._requests.labels(algorithm, mode, outcome)

    def count_call(self, method: str, code: str) -> None:
        """Count one RPC by its method and its gRPC status code."""
        self._series(self._calls, method, code).inc()

    def count_batch(self, outcomes: list[str], *, reserves: bool) -> None:
        """Count each item of a batch as one request with its outcome."""
        for outcome in outcomes:
            self._series(self._requests, "batch", "reserve" if reserves else "dry_run", outcome).inc()

    @contextmanager
    def measure_request(self, algorithm: str, *, reserves: bool) -> Iterator[RequestStats]:
        """Yield the RequestStats of one `Place`, and record them when the block ends."""
        stats, started = RequestStats(), monotonic()
        algorithm = algorithm if algorithm in ALGORITHMS else "other"
        mode = "reserve" if reserves else "dry_run"
        try:
            yield stats
        except Exception as error:
            outcome = next(outcome for kind, outcome in _FAILURES if isinstance(error, kind))
            self._requests.labels(algorithm, mode, outcome).inc()
            raise
        finally:
            if stats.num_conflicts:
                self.conflicts.inc(stats.num_conflicts)
            if stats.num_overruns:
                self._overruns.labels(algorithm).inc(stats.num_overruns)
        self._series(self._requests, algorithm, mode, stats.outcome).inc()
        stats.seconds["total"] = monotonic() - started
        for phase, seconds in stats.seconds.items():
            self._series(self._phases, algorithm, phase).observe(seconds)
        if stats.answer:
            self._describe(algorithm, stats.answer)

    def _describe(self, algorithm: str, answer: PlaceAnswer) -> None:
        if answer.reason:
            self._rejections.labels(answer.reason.code, answer.reason.cause or "unknown").inc()
        elif answer.lower_bound is not None:
            self._series(self._gaps, algorithm).observe(
                1 - answer.lower_bound / answer.cost if answer.cost else 0.0
            )

    def _counter(self, name: str, about: str, *labels: str) -> Counter:
        return Counter(f"vnfplace_{name}", about, labels, registry=self.registry)

    def _histogram(self, name: str, about: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
        return Histogram(f"vnfplace_{name}", about, labels, buckets=buckets, registry=self.registry)
