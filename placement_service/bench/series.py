"""Times `auto` on several kinds of request, under one budget."""

from collections.abc import Callable, Sequence
from statistics import median

from placement_service.bench.cases import Case
from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.timing import Timing, peak_memory_mb, reset_peak_memory, timed
from placement_service.model.result import Status

_BUDGET_S = 2.0


def measure_series(title: str, kinds: Sequence[Callable[[], Case]], count: int, progress: Progress) -> Report:
    """Generate `count` cases of each kind, and report the time and the optimality gap of `auto` on them."""
    rows: list[dict[str, Cell]] = []
    summary: list[dict[str, Cell]] = []
    medians: list[float] = []
    for draw in kinds:
        timings = []
        reset_peak_memory()
        for _ in range(count):
            case = draw()
            progress(f"auto on {case.name}")
            timings.append(one := timed(case, "auto", _BUDGET_S))
            rows.append(
                {
                    "case": case.name,
                    "status": one.result.status.value,
                    "gap_percent": _gap(one),
                    "ms": one.seconds * 1e3,
                }
            )
        medians.append(median(one.seconds for one in timings))
        summary.append(
            {
                "case": case.name,
                "placed": sum(one.result.placed for one in timings),
                "proven": sum(one.result.status == Status.OPTIMAL for one in timings),
                "worst_gap_percent": max(
                    (gap for one in timings if (gap := _gap(one)) is not None), default=None
                ),
                "median_ms": medians[-1] * 1e3,
                "worst_ms": max(one.seconds for one in timings) * 1e3,
                "time_ratio": medians[-1] / medians[0],
                "peak_mb": peak_memory_mb(),
            }
        )
    note = f"The budget is {_BUDGET_S:g} s. A gap is (cost - bound) / cost. Time ratios are to the first row."
    return Report(title, rows, summary, [note])


def _gap(timing: Timing) -> float | None:
    cost, bound = timing.result.cost, timing.result.lower_bound
    return None if not cost or bound is None else round(100 * (1 - bound / cost), 3)
