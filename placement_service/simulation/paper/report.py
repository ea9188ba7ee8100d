"""The claims beside the measurements, as Markdown. Every measurement comes from the records."""

from collections.abc import Iterable, Sequence
from statistics import fmean, median

from placement_service.model.result import Status
from placement_service.simulation.metrics import grouped
from placement_service.simulation.paper import claims
from placement_service.simulation.paper.measurements import Measurements, formatted
from placement_service.simulation.paper.setup import BUDGET_S, CURVES, EXACT, SEED
from placement_service.simulation.records import Record

_CLAIM_HEADINGS = ("The paper", "Measured")
_CURVE_HEADINGS = (
    "Curve",
    "Drawn by",
    "Substrates",
    "Requests",
    "Accepted",
    "Proven",
    "Out of budget, accepted",
    "Out of budget, rejected",
    "Mean ms",
    "Median ms",
)


def report(offline: Sequence[Record], online: Sequence[Record]) -> str:
    """Return the Markdown page that sets each of the paper's claims beside its measurement."""
    sweep = Measurements(offline)
    num_offline, num_online = (max(record.request for record in part) for part in (offline, online))
    blocks = [
        "# The paper's claims, measured",
        "The service is the sports example, whose numbers are a reconstruction of the paper's Figure 1.\n"
        f"The seed is {SEED}, and each request has {BUDGET_S:g} s. MCTS(8) is MCTS with beta 8.\n"
        "A request is proven if it is `optimal` or `infeasible`, which only the exact curve aims at.",
        "## Offline",
        f"{num_offline} requests on each substrate, at the link bandwidths "
        f"{', '.join(f'{at:g}' for at in sweep.bandwidths)}. A list of figures is in that order.\n"
        "A difference is in percent of the curve that it is compared with, not in percentage points.\n"
        "A negative one is in the other direction than the claim.",
        "![The four metrics against link bandwidth](offline.png)",
        _curves(offline),
        "### Acceptance",
        _table(_CLAIM_HEADINGS, claims.acceptance_claims(sweep)),
        "### Bandwidth and CPU per accepted request",
        _table(_CLAIM_HEADINGS, claims.resource_claims(sweep)),
        "### Computation time",
        f"The paper's ILP1STAGE is an ILP solved by Gurobi. Here `{EXACT}` draws that curve. Its dynamic\n"
        "programme is far faster than an ILP, so the ratios to it are not comparable with the paper's.\n"
        "Times are means of wall-clock time, so the few requests that use the whole budget weigh heavily.\n"
        "MCTS's four threads share the cores with any other job.",
        _table(_CLAIM_HEADINGS, claims.time_claims(sweep)),
        "## Online",
        f"{num_online} requests on each substrate, at link bandwidth 450, lambda 1 and mu 0.01.\n"
        f"The steady state is taken to be requests {num_online // 2 + 1} to {num_online}.",
        "![The four metrics as moving averages](online.png)",
        _curves(online),
        _table(_CLAIM_HEADINGS, claims.online_claims(online)),
    ]
    return "\n\n".join(blocks) + "\n"


def _curves(records: Sequence[Record]) -> str:
    curves = grouped(records, lambda record: record.algorithm)
    return _table(_CURVE_HEADINGS, (_curve(curve, curves[curve]) for curve in CURVES))


def _curve(curve: str, records: Sequence[Record]) -> list[str]:
    counts = (
        len({record.repeat for record in records}),
        len(records),
        sum(record.accepted for record in records),
        sum(record.status in (Status.OPTIMAL, Status.INFEASIBLE) for record in records),
        sum(record.out_of_budget and record.accepted for record in records),
        sum(record.out_of_budget and not record.accepted for record in records),
    )
    times = [record.time_ms for record in records]
    cells = [f"{count:,}" for count in counts]
    return [CURVES[curve], f"`{curve}`", *cells, formatted(fmean(times)), formatted(median(times))]


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headings, ["---"] * len(headings), *rows))
