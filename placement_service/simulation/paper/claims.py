"""What the paper's sections V-B and VI claim, each with what the records say."""

from collections.abc import Iterator, Sequence
from functools import partial
from statistics import fmean, pstdev

from placement_service.simulation.metrics import WINDOW, grouped, moving_average
from placement_service.simulation.paper.measurements import (
    ACCEPTANCE,
    BANDWIDTH,
    CPU,
    TIME,
    Measurements,
    formatted,
    quotient,
)
from placement_service.simulation.paper.setup import CURVES, EXACT, MCTS_8, MCTS_32, REC, STAGED_B, STAGED_C
from placement_service.simulation.records import Record
from placement_service.simulation.scenario import PAPER_BANDWIDTH

Claims = Iterator[tuple[str, str]]  # the paper's words, shortened, and the measurement

_FALLEN_PERCENT = 99  # an acceptance below this has begun to fall


def acceptance_claims(offline: Measurements) -> Claims:
    """Yield each claim about offline acceptance, with its measurement."""
    yield (
        "Acceptance goes up with the link bandwidth",
        f"ILP1STAGE: {offline.along(partial(offline.mean, ACCEPTANCE, EXACT), '%')}",
    )
    yield "ILP1STAGE accepts the most", offline.where_above(ACCEPTANCE, [(EXACT, one) for one in CURVES])
    wide, narrow = (
        [at for at in offline.bandwidths if at > 350],
        [at for at in offline.bandwidths if at <= 350],
    )
    yield (
        "Above 350, ILP2STAGE-B accepts the least",
        offline.where_above(ACCEPTANCE, [(one, STAGED_B) for one in CURVES], wide),
    )
    yield (
        "Up to 350, ILP2STAGE-B accepts more than REC and MCTS(8)",
        offline.where_above(ACCEPTANCE, [(STAGED_B, REC), (STAGED_B, MCTS_8)], narrow),
    )
    yield (
        "ILP2STAGE-B accepts up to 18% less than ILP1STAGE",
        offline.up_to(offline.less(ACCEPTANCE, STAGED_B, EXACT), "%"),
    )
    yield (
        "ILP1STAGE accepts up to 18% more than ILP2STAGE-B (section VI)",
        offline.up_to(offline.more(ACCEPTANCE, EXACT, STAGED_B), "%"),
    )
    yield (
        "ILP1STAGE accepts up to 7% more than ILP2STAGE-C",
        offline.up_to(offline.more(ACCEPTANCE, EXACT, STAGED_C), "%"),
    )
    for curve, percent in ((MCTS_8, 4), (MCTS_32, 4), (REC, 9)):
        yield (
            f"At 450, {CURVES[curve]} accepts {percent}% less than ILP1STAGE",
            formatted(offline.less(ACCEPTANCE, curve, EXACT)(PAPER_BANDWIDTH), "% less"),
        )
    yield (
        "MCTS's acceptance approaches ILP1STAGE's as the bandwidth and beta go up",
        "; ".join(
            f"{CURVES[curve]} is below by {offline.along(offline.less(ACCEPTANCE, curve, EXACT), '%')}"
            for curve in (MCTS_8, MCTS_32)
        ),
    )


def resource_claims(offline: Measurements) -> Claims:
    """Yield each claim about offline use of bandwidth and CPU, with its measurement."""
    yield "ILP2STAGE-B uses the most CPU", offline.where_above(CPU, [(STAGED_B, one) for one in CURVES])
    for curve, percent in ((STAGED_B, 8), (STAGED_C, 3)):
        yield (
            f"{CURVES[curve]} uses up to {percent}% more bandwidth than ILP1STAGE",
            offline.up_to(offline.more(BANDWIDTH, curve, EXACT), "%"),
        )
    yield (
        "ILP1STAGE uses 0.14% more CPU than ILP2STAGE-C, on average",
        formatted(fmean(map(offline.more(CPU, EXACT, STAGED_C), offline.bandwidths)), "% more"),
    )
    yield (
        "MCTS(32) uses up to 5% less bandwidth than MCTS(8)",
        offline.up_to(offline.less(BANDWIDTH, MCTS_32, MCTS_8), "%"),
    )


def time_claims(offline: Measurements) -> Claims:
    """Yield each claim about offline computation time, with its measurement."""
    for curve in (STAGED_B, STAGED_C):
        yield (
            f"ILP1STAGE takes up to 4 times as long as {CURVES[curve]}",
            offline.up_to(offline.ratio(TIME, EXACT, curve), " times"),
        )
    for curve, factor in ((MCTS_8, 26), (MCTS_32, 8), (REC, 333)):
        yield (
            f"At 450, {CURVES[curve]} is {factor} times as fast as ILP1STAGE",
            formatted(offline.ratio(TIME, EXACT, curve)(PAPER_BANDWIDTH), " times"),
        )
    for curve, factor in ((MCTS_8, 26), (REC, 330)):
        yield (
            f"{CURVES[curve]} is up to {factor} times as fast as ILP1STAGE (section VI)",
            offline.up_to(offline.ratio(TIME, EXACT, curve), " times"),
        )
    for curve, change in ((MCTS_8, "rises slightly"), (MCTS_32, "rises slightly"), (REC, "falls to a sixth")):
        first, last = (offline.mean(TIME, curve, offline.bandwidths[end]) for end in (0, -1))
        yield (
            f"From 200 to 500, the time of {CURVES[curve]} {change}",
            f"from {formatted(first)} to {formatted(last)} ms: "
            f"{formatted(quotient(last, first))} times as long",
        )


def online_claims(records: Sequence[Record]) -> Claims:
    """Yield each claim about the online scenario, with its measurement."""
    curves, at = grouped(records, lambda record: record.algorithm), PAPER_BANDWIDTH
    num_requests = max(record.request for record in records)
    early = Measurements([record for record in records if record.request <= WINDOW])
    steady = Measurements([record for record in records if record.request > num_requests // 2])
    yield (
        "At first, every algorithm places all requests",
        f"in the first {min(WINDOW, num_requests)}: {early.ranking(ACCEPTANCE, at, '%')}",
    )
    falls = {curve: _first_fall(curves[curve]) for curve in CURVES}
    yield (
        "Acceptance falls first for ILP2STAGE-B and REC",
        f"the request at which the trace is first below {_FALLEN_PERCENT}%: "
        + ", ".join(
            f"{CURVES[curve]} {falls[curve] or 'never'}"
            for curve in sorted(CURVES, key=lambda curve: falls[curve] or num_requests + 1)
        ),
    )
    yield (
        "ILP1STAGE and ILP2STAGE-C place all requests",
        ", ".join(
            f"{CURVES[curve]} {sum(one.accepted for one in curves[curve]):,} of {len(curves[curve]):,}"
            for curve in (EXACT, STAGED_C)
        )
        + f"; in the steady state: {steady.ranking(ACCEPTANCE, at, '%')}",
    )
    yield (
        "MCTS uses the most bandwidth, then REC, ILP2STAGE-B, ILP2STAGE-C and ILP1STAGE",
        f"in the steady state: {steady.ranking(BANDWIDTH, at)}",
    )
    yield "ILP2STAGE-B uses the most CPU", f"in the steady state: {steady.ranking(CPU, at)}"
    times = {curve: [record.time_ms for record in curves[curve]] for curve in CURVES}
    yield (
        "REC's time varies a lot",
        "standard deviation over mean: "
        + ", ".join(
            f"{CURVES[curve]} {formatted(quotient(pstdev(each), fmean(each)))}"
            for curve, each in times.items()
        ),
    )
    yield (
        "REC's time grows with the load, and MCTS's is the least sensitive to it",
        f"time in the steady state over that in the first {min(WINDOW, num_requests)}: "
        + ", ".join(
            f"{name} {formatted(quotient(steady.mean(TIME, curve, at), early.mean(TIME, curve, at)))}"
            for curve, name in CURVES.items()
        ),
    )


def _first_fall(records: Sequence[Record]) -> int | None:
    trace = enumerate(moving_average(ACCEPTANCE, records), 1)
    return next((number for number, value in trace if value is not None and value < _FALLEN_PERCENT), None)
