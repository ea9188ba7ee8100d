"""The table of claims, on records whose figures are known."""

import pytest

from placement_service.model.errors import InputError
from placement_service.model.result import Status
from placement_service.simulation.paper.report import report
from placement_service.simulation.paper.setup import check_records, scenarios
from tests.simulation.support import record

# Of ten requests how many are accepted; and the bandwidth, CPU and time of each.
CURVES = {
    "auto": (10, 100.0, 400.0, 8.0),
    "ilp2stage-b": (8, 108.0, 500.0, 2.0),
    "ilp2stage-c": (10, 103.0, 400.0, 4.0),
    "rec": (7, 120.0, 410.0, 1.0),
    "mcts:beta=8": (9, 200.0, 420.0, 16.0),
    "mcts:beta=32": (9, 190.0, 420.0, 64.0),
}


def records_of(part, curves=CURVES):
    return [
        record(algorithm=curve, link_bandwidth=at, request=number, time_ms=ms, **outcome)
        for at in scenarios()[part].sweep()
        for curve, (num_accepted, bandwidth, cpu, ms) in curves.items()
        for number in range(1, 11)
        for outcome in [
            {"bandwidth": bandwidth, "cpu": cpu}
            if number <= num_accepted
            else {"accepted": False, "status": Status.NOT_FOUND, "out_of_budget": number == 10}
        ]
    ]


@pytest.fixture(scope="module")
def text():
    return report(records_of("offline"), records_of("online"))


@pytest.mark.parametrize(
    "row",
    [
        "| REC | `rec` | 1 | 70 | 49 | 49 | 0 | 7 | 1.00 | 1.00 |",
        "accepts up to 18% less than ILP1STAGE | 20.0% at every bandwidth",
        "more than ILP2STAGE-B (section VI) | 25.0% at every bandwidth",
        "REC accepts 9% less than ILP1STAGE | 30.0% less",
        "ILP1STAGE accepts the most | tied at 200, 250,",
        "ILP2STAGE-B accepts the least | fails at 400 (REC 70.0, ILP2STAGE-B 80.0), 450",
        "ILP2STAGE-B uses the most CPU | holds at 200, 250,",
        "up to 3% more bandwidth than ILP1STAGE | 3.00% at every bandwidth",
        "less bandwidth than MCTS(8) | 5.00% at every bandwidth",
        "as long as ILP2STAGE-C | 2.00 times at every bandwidth",
        "REC is 333 times as fast as ILP1STAGE | 8.00 times",
        "first below 99%: REC 8, ILP2STAGE-B 9, MCTS(8) 10, MCTS(32) 10, ILP1STAGE never",
        "in the steady state: MCTS(8) 200.0, MCTS(32) 190.0, REC 120.0, ILP2STAGE-B 108.0,",
    ],
)
def test_a_claim_is_set_beside_its_measurement(text, row):
    assert row in text


def test_up_to_names_the_bandwidths_of_both_extremes():
    changed = {(250, "ilp2stage-c"): 110.0, (400, "ilp2stage-c"): 99.0}
    offline = [
        record(algorithm=curve, link_bandwidth=at, bandwidth=changed.get((at, curve), 100.0))
        for at in scenarios()["offline"].sweep()
        for curve in CURVES
    ]
    assert "| up to 10.0% (at 250); least -1.00% (at 400) |" in report(offline, records_of("online"))


def test_a_curve_that_accepts_nothing_has_no_figures():
    curves = CURVES | {"auto": (0, None, None, 1.0)}
    text = report(records_of("offline", curves), records_of("online", curves))
    assert "more bandwidth than ILP1STAGE | not measured |" in text
    assert "nan" not in text


@pytest.mark.parametrize("records", [[], records_of("offline")[:-1], records_of("online")])
def test_incomplete_records_are_refused(records):
    check_records(records_of("offline"), scenarios()["offline"], "whole.csv")
    with pytest.raises(InputError, match="each in full"):
        check_records(records, scenarios()["offline"], "cut.csv")
