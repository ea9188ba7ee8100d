"""Solving on a ledger's snapshot is solving on a substrate that has just those capacities."""

from functools import partial
from itertools import islice

import numpy as np
import pytest

from placement_service import Status, load_service, load_substrate, place
from placement_service.engine import warm_up
from placement_service.ledger.entry import entry_of
from placement_service.ledger.snapshot import SubstrateVersion, empty_snapshot, parse_use
from placement_service.model.params import Params
from placement_service.simulation.network import SimulatedNetwork
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.solve import SolveRun
from tests.random_cases import constrained_case, fixed_graph_case, random_case

BUDGET_S = 120
CASES = {
    "plain": partial(random_case, max_middle=2, max_terminals=2),
    "constrained": partial(constrained_case, max_middle=1, max_terminals=2),
    "fixed": partial(fixed_graph_case, num_vnfs=4),
}


def solve(service, where, algorithm="auto"):
    warm_up()
    return SolveRun(service, where, algorithm, BUDGET_S, 0, Params()).finish(explain=False)


def one_way(substrate):
    """A heuristic breaks ties by the order of the arcs, which `residual` changes unless all are directed."""
    return SimulatedNetwork(substrate).residual()


def fill_both_ways(service, substrate, algorithm):
    """Places the service again and again, and returns how often it fitted."""
    substrate_data, network = SubstrateData(substrate), SimulatedNetwork(substrate)
    snapshot = empty_snapshot(SubstrateVersion("net", 1, substrate))
    for count in range(4):
        result = solve(service, substrate_data.with_residual(np.array(snapshot.free)), algorithm)
        expected = place(service, network.residual(), algorithm, BUDGET_S, explain=False)
        assert (result.status, result.warnings) == (expected.status, expected.warnings)
        if not result.placed:
            return count
        assert result.cost == pytest.approx(expected.cost, rel=1e-5)
        takes = parse_use(entry_of(service, result).takes)
        assert snapshot.has_room_for(takes)
        snapshot = snapshot.after(taken=[takes])
        network.add(str(count), service, result)
    return 4


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
@pytest.mark.parametrize(
    ("algorithm", "num_cases"),
    [
        ("auto", 4),
        ("rec", 5),
        pytest.param("mcts", 10, marks=pytest.mark.slow),
        pytest.param("auto", 20, marks=pytest.mark.slow),
        pytest.param("ilp1stage", 10, marks=pytest.mark.slow),
        pytest.param("ilp2stage-b", 10, marks=pytest.mark.slow),
    ],
)
def test_a_snapshot_gives_the_status_and_cost_of_the_substrate_written_out(case, algorithm, num_cases):
    counts = []
    fitting = (one for one in map(case, range(10_000)) if place(*one, "rec", BUDGET_S, explain=False).placed)
    for service, substrate in islice(fitting, num_cases):
        substrate = one_way(substrate) if algorithm in ("rec", "mcts") else substrate
        counts.append(fill_both_ways(service, substrate, algorithm))
    assert any(0 < count < 4 for count in counts), "no substrate was filled"


def test_a_snapshot_changes_neither_its_substrate_data_nor_another_snapshot():
    hosts = {"a": {"capacity": {"cpu": 4, "ram": 8}}, "b": {"capacity": {"ram": 2}}, "c": {}}
    links = [{"from": "a", "to": "b", "bandwidth": 10}, {"from": "b", "to": "c", "directed": True}]
    substrate_data = SubstrateData(load_substrate({"hosts": hosts, "links": links}))
    first, second = (
        substrate_data.with_residual(np.array([1.0, 2, 0, 4, 5])),
        substrate_data.with_residual(np.zeros(5)),
    )
    assert [one.capacity(["ram", "cpu"]).tolist() for one in (first, second, substrate_data)] == [
        [[2, 1], [0, 0], [0, 0]],
        [[0, 0], [0, 0], [0, 0]],
        [[8, 4], [2, 0], [0, 0]],
    ]
    assert first.network.bandwidth.tolist() == [4, np.inf, 5]
    assert substrate_data.network.bandwidth.tolist() == [10, np.inf, 10]


def test_a_resource_that_is_used_up_is_not_taken_for_one_that_is_not_tracked():
    service = load_service({"vnfs": {"only": {"demand": {"cpu": 1}}}})
    full = SubstrateData(load_substrate({"hosts": {"a": {"capacity": {"cpu": 4}}}})).with_residual(
        np.zeros(1)
    )
    limitless = SubstrateData(load_substrate({"hosts": {"a": {}}})).with_residual(np.zeros(0))
    assert (solve(service, full).status, solve(service, limitless).placed) == (Status.INFEASIBLE, True)
