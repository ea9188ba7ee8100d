"""Times one request."""

import resource
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from time import perf_counter

from placement_service.bench.cases import Case
from placement_service.engine import place, warm_up
from placement_service.model.result import Result

_MAX_REPEATS = 25
_ENOUGH_S = 1.0


@dataclass(frozen=True)
class Timing:
    """The result of a request, and the median time that it took."""

    result: Result
    seconds: float


def timed(case: Case, algorithm: str, budget_s: float) -> Timing:
    """Time a whole `place` call, verification included. A quick one is repeated, and the median is taken.

    No call reuses anything of another but the augmented graph, which all requests for a service share.
    """
    warm_up()
    times: list[float] = []
    while len(times) < _MAX_REPEATS and sum(times) < _ENOUGH_S:
        start = perf_counter()
        result = place(case.service, case.substrate, algorithm, budget_s, explain=False)
        times.append(perf_counter() - start)
    return Timing(result, median(times))


def reset_peak_memory() -> None:
    """Reset this process's peak memory on Linux.

    Elsewhere it stays that of the whole run, which is no lower.
    """
    with suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")


def peak_memory_mb() -> float:
    """Return the peak resident memory of this process, in MB."""
    return (
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    )
