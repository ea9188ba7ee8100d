"""How `auto` bears more hosts and more viewers."""

from random import Random
from statistics import median

from placement_service.bench.cases import Case
from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.timing import Timing, peak_memory_mb, reset_peak_memory, timed
from placement_service.descriptors.loading import load_service
from placement_service.examples import SPORTS_STREAM
from placement_service.model.result import Status
from placement_service.model.service import Service
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub

_SIZES = ((6, 76), (6, 760), (24, 760), (6, 5000))  # viewers and hosts
_BANDWIDTH = 450
_BUDGET_S = 2.0


def measure_growth(count: int, seed: int, progress: Progress) -> Report:
    """`count` requests of each size, each on its own empty substrate."""
    rng = Random(seed)
    summary: list[dict[str, Cell]] = []
    rows: list[dict[str, Cell]] = []
    medians: list[float] = []
    for num_viewers, num_hosts in _SIZES:
        timings = []
        reset_peak_memory()
        for _ in range(count):
            substrate = transit_stub(rng, _BANDWIDTH, num_hosts)
            size: dict[str, Cell] = {"viewers": num_viewers, "hosts": len(substrate.hosts)}
            case = Case(
                f"{num_viewers} viewers on {size['hosts']} hosts",
                pin_ends(sports_for(num_viewers), substrate, rng),
                substrate,
            )
            progress(f"auto for {case.name}")
            timings.append(one := timed(case, "auto", _BUDGET_S))
            rows.append(
                {**size, "status": one.result.status.value, "gap_percent": _gap(one), "ms": one.seconds * 1e3}
            )
        medians.append(median(one.seconds for one in timings))
        summary.append(
            {
                **size,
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
    notes = [
        f"The budget is {_BUDGET_S:g} s. A gap is (cost - bound) / cost. Time ratios are to the first row."
    ]
    return Report("Growth", rows, summary, notes)


def sports_for(num_viewers: int) -> Service:
    """The sports example with its six viewers repeated. Nothing else changes, not even a fan-out limit."""
    data = load_service(SPORTS_STREAM).to_dict()
    vnfs = data["vnfs"]
    for number in range(7, num_viewers + 1):
        model = f"t{(number - 1) % 6 + 1}"
        vnfs[f"t{number}"] = vnfs[model]
        for egress in (egress for vnf in vnfs.values() for egress in vnf.get("egress", {}).values()):
            if f"{model}.in" in egress["to"]:
                egress["to"].append(f"t{number}.in")
    return load_service(data)


def _gap(timing: Timing) -> float | None:
    cost, bound = timing.result.cost, timing.result.lower_bound
    return None if not cost or bound is None else round(100 * (1 - bound / cost), 3)
