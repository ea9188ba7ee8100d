"""Times each algorithm against the plain ILP of the paper's equations 1 to 9, on the same requests."""

from collections.abc import Sequence
from statistics import mean, median

from placement_service.bench.cases import Case
from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.timing import Timing, peak_memory_mb, reset_peak_memory, timed
from placement_service.model.request import ALGORITHMS
from placement_service.model.result import Status

BASELINE = "ilp1stage-plain"


def measure_speed(cases: Sequence[Case], budget_s: float, progress: Progress) -> Report:
    """Time every algorithm on every case. The summary is over the cases that some algorithm placed."""
    timings: dict[str, list[Timing]] = {}
    memory: dict[str, float] = {}
    for algorithm in sorted(ALGORITHMS, key=lambda name: name == BASELINE):
        timings[algorithm] = []
        reset_peak_memory()
        for case in cases:
            progress(f"{algorithm} on {case.name}")
            timings[algorithm].append(timed(case, algorithm, budget_s))
        memory[algorithm] = peak_memory_mb()

    rows: list[dict[str, Cell]] = [
        {
            "case": case.name,
            "algorithm": algorithm,
            "status": one.result.status.value,
            "cost": one.result.cost,
            "ms": one.seconds * 1e3,
        }
        for index, case in enumerate(cases)
        for algorithm, each in timings.items()
        for one in [each[index]]
    ]
    best = {
        index: min(costs)
        for index in range(len(cases))
        if (costs := [cost for each in timings.values() if (cost := each[index].result.cost) is not None])
    }
    if not best:
        return Report("Speed", rows, [], ["No case was placed."])
    baseline_s = median(timings[BASELINE][index].seconds for index in best)
    summary = [
        {"algorithm": algorithm, **_summarise(each, best, baseline_s), "peak_mb": memory[algorithm]}
        for algorithm, each in timings.items()
    ]
    notes = [f"Medians are over the {len(best)} feasible cases. Peak memory is the whole process's."]
    if num_cut := sum(timings[BASELINE][index].result.status != Status.OPTIMAL for index in best):
        notes.append(
            f"The baseline was stopped at {budget_s:g} s on {num_cut} of them: speed-ups may be higher."
        )
    return Report("Speed", rows, summary, notes)


def _summarise(timings: list[Timing], best: dict[int, float], baseline_s: float) -> dict[str, Cell]:
    results = {index: timings[index].result for index in best}
    seconds = median(timings[index].seconds for index in best)
    gaps = [100 * (one.cost / best[index] - 1) for index, one in results.items() if one.cost and best[index]]
    return {
        "placed": sum(one.placed for one in results.values()),
        "proven": sum(one.status == Status.OPTIMAL for one in results.values()),
        "mean_gap_percent": round(mean(gaps), 3) if gaps else None,
        "median_ms": seconds * 1e3,
        "speed_up": baseline_s / seconds,
    }
