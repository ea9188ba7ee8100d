"""The paper's section V-A, as scenarios."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

from placement_service.descriptors.loading import load_service
from placement_service.examples import SPORTS_STREAM
from placement_service.model.errors import InputError
from placement_service.simulation.records import Record
from placement_service.simulation.scenario import PAPER_BANDWIDTH, Scenario

BUDGET_S = 2.0
SEED = 0

EXACT = "auto"  # it solves the one-stage problem too, and much sooner than the ILP alone
STAGED_B, STAGED_C, REC, MCTS_8, MCTS_32 = "ilp2stage-b", "ilp2stage-c", "rec", "mcts:beta=8", "mcts:beta=32"

# The paper's name for the curve that each algorithm draws.
CURVES = {
    EXACT: "ILP1STAGE",
    STAGED_B: "ILP2STAGE-B",
    STAGED_C: "ILP2STAGE-C",
    REC: "REC",
    MCTS_8: "MCTS(8)",
    MCTS_32: "MCTS(32)",
}


def scenarios(*, tiny: bool = False) -> dict[str, Scenario]:
    """Return the offline scenario of the paper's Figure 4 and the online one of its Figure 5, by name."""
    offline = Scenario(
        service=load_service(SPORTS_STREAM),
        link_bandwidths=tuple(map(float, range(200, 501, 50))),
        num_repeats=10,
        num_requests=100,
        budget_s=BUDGET_S,
        seed=SEED,
    )
    # The offered load reaches 95% of its steady value in three holding times, which is half of the run.
    online = replace(offline, link_bandwidths=(PAPER_BANDWIDTH,), holding_time=100.0, num_requests=600)
    parts = {"offline": offline, "online": online}
    if tiny:
        return {name: replace(one, num_repeats=1, num_requests=3) for name, one in parts.items()}
    return parts


def check_records(records: Sequence[Record], scenario: Scenario, source: str) -> None:
    """Raise InputError unless the records hold every request of every curve, on however many substrates."""
    repeats, numbers = {one.repeat for one in records}, {one.request for one in records}
    found = {(one.algorithm, one.link_bandwidth, one.repeat, one.request) for one in records}
    if not records or found != set(product(CURVES, scenario.sweep(), repeats, numbers)):
        raise InputError("does not hold the paper's curves, each in full. Simulate again.", source=source)
