"""Scenarios, and the run of one algorithm on each."""

import multiprocessing
from dataclasses import replace
from itertools import pairwise
from statistics import fmean, pstdev

import pytest

from placement_service import engine, load_service, load_substrate
from placement_service.examples import SPORTS_STREAM
from placement_service.model.errors import InputError
from placement_service.model.result import Reason, Result, Status
from placement_service.simulation.algorithm_configs import AlgorithmConfig, parse_algorithm_configs
from placement_service.simulation.run import Run, ran_out_of_budget, runs_of, simulate_run
from placement_service.simulation.scenario import Scenario
from placement_service.simulation.workers import simulate_runs

SPORTS = Scenario(service=load_service(SPORTS_STREAM), num_requests=5, budget_s=60)
# Each request sends 4 Mbit/s over two links of 10, so two fit at a time.
PIPE = Scenario(
    service=load_service(
        {
            "vnfs": {
                "from": {"rate": 4, "hosts": "a", "demand": {"cpu": 1}, "egress": {"out": {"to": "to.in"}}},
                "to": {"hosts": "c", "demand_per_rate": {"cpu": 0.5, "ram": 1}, "ingress": {"in": {}}},
            }
        }
    ),
    network=load_substrate(
        {
            "hosts": {name: {"capacity": {"cpu": 100}} for name in "abc"},
            "links": [{"from": "a", "to": "b", "bandwidth": 10}, {"from": "b", "to": "c", "bandwidth": 10}],
        }
    ),
    num_requests=4,
    budget_s=60,
)
AUTO = AlgorithmConfig("auto", {})


def simulated(scenario, link_bandwidth=None):
    return list(simulate_run(Run(scenario, AUTO, link_bandwidth, 1), lambda _: None))


def requests(scenario, repeat=1, link_bandwidth=None):
    return list(scenario.requests(repeat, scenario.substrate(repeat, link_bandwidth)))


def test_offline_requests_stay_and_their_use_is_summed_over_hops_and_instances():
    assert [(one.status, one.bandwidth, one.cpu) for one in simulated(PIPE)] == [
        *[("optimal", 2 * 4, 1 + 0.5 * 4)] * 2,
        *[("infeasible", None, None)] * 2,
    ]


def test_a_link_bandwidth_replaces_the_substrates_own():
    assert [one.accepted for one in simulated(PIPE, 12.0)] == [True, True, True, False]


def test_online_a_request_is_accepted_just_when_fewer_than_two_are_present():
    records = simulated(replace(PIPE, holding_time=2.0, num_requests=200))
    for index, one in enumerate(records):
        present = [other for other in records[:index] if other.accepted and other.departure > one.arrival]
        assert one.accepted == (len(present) < 2)
    # Erlang's loss formula for two servers under a load of 2.
    assert fmean(not one.accepted for one in records) == pytest.approx(2 / (1 + 2 + 2), abs=0.1)


def test_gaps_and_holding_times_are_exponential():
    drawn = requests(replace(PIPE, holding_time=30.0, num_requests=4000))
    gaps = [later.arrival - one.arrival for one, later in pairwise(drawn)]
    stays = [one.departure - one.arrival for one in drawn]
    assert [fmean(gaps), pstdev(gaps), fmean(stays), pstdev(stays)] == pytest.approx([1, 1, 30, 30], rel=0.1)


def test_only_the_seed_and_the_repeat_choose_substrates_and_pins():
    assert requests(SPORTS, link_bandwidth=200.0) == requests(replace(SPORTS, num_requests=9))[:5]
    online = requests(replace(SPORTS, holding_time=9.0))
    assert [one.service for one in online] == [one.service for one in requests(SPORTS)]
    assert requests(SPORTS) != requests(SPORTS, repeat=2)
    assert requests(SPORTS) != requests(replace(SPORTS, seed=1))
    narrow, wide = SPORTS.substrate(1, 200.0), SPORTS.substrate(1, 500.0)
    assert narrow.hosts == wide.hosts != SPORTS.substrate(2, 500.0).hosts
    assert [link.model_copy(update={"bandwidth": 500.0}) for link in narrow.links] == list(wide.links)


def test_every_algorithm_faces_the_same_requests_with_its_own_settings(monkeypatch):
    calls = {"auto": [], "mcts": []}

    def place(service, substrate, algorithm, budget_s, seed, *, params, explain):
        calls[algorithm].append(((service, substrate, budget_s, seed), params))
        return Result(status=Status.NOT_FOUND, algorithm=algorithm)

    monkeypatch.setattr(engine, "place", place)
    runs = runs_of(replace(SPORTS, holding_time=3.0), [AUTO, AlgorithmConfig("mcts", {"beta": 8})])
    first, second = ([(one.arrival, one.departure) for one in simulate_run(run, print)] for run in runs)
    assert first == second
    assert calls["mcts"] == [(request, {"beta": 8}) for request, _ in calls["auto"]]
    assert len(calls["mcts"]) == SPORTS.num_requests


@pytest.mark.slow
def test_workers_give_what_one_process_gives_and_each_warning_once():
    scenario = replace(PIPE, holding_time=2.0, link_bandwidths=(12.0, 5.0), num_repeats=2)
    runs = runs_of(scenario, parse_algorithm_configs(["auto", "ilp1stage"]))
    ticks, warnings = [], []
    together = simulate_runs(runs, 2, lambda: ticks.append(1), warnings.append)
    alone = [one for run in runs for one in simulate_run(run, lambda _: None)]
    assert [replace(one, time_ms=0) for one in together] == [replace(one, time_ms=0) for one in alone]
    assert len(ticks) == len(alone) == 2 * 2 * 2 * 4
    assert warnings == ["No host lists the resource 'ram', so it is not tracked."]


@pytest.mark.slow
def test_bad_input_found_in_a_worker_is_still_bad_input():
    run = Run(replace(PIPE, budget_s=-1), AUTO, None, 1)
    with pytest.raises(InputError, match="budget_s"):
        simulate_runs([run], 1, print, print)
    assert not multiprocessing.active_children()


@pytest.mark.slow
def test_a_worker_that_dies_is_an_error_and_no_hang():
    def kill_workers():
        for worker in set(multiprocessing.active_children()) - others:
            worker.kill()

    others = set(multiprocessing.active_children())
    with pytest.raises(ChildProcessError, match="a worker process died"):
        simulate_runs([Run(replace(PIPE, num_requests=10**9), AUTO, None, 1)], 1, kill_workers, print)


def test_a_label_has_one_spelling():
    assert AlgorithmConfig("mcts", {"threads": 1.0, "gamma": 0.25, "beta": 8.0}).label == (
        "mcts:beta=8,gamma=0.25,threads=1"
    )


@pytest.mark.parametrize(
    ("status", "code", "seconds", "expected"),
    [
        (Status.NOT_FOUND, "budget_exhausted", 0.1, True),
        (Status.NOT_FOUND, "other", 0.1, False),
        (Status.NOT_FOUND, "other", 2.0, True),
        (Status.FEASIBLE, None, 1.9, False),
        (Status.FEASIBLE, None, 2.0, True),
        (Status.OPTIMAL, None, 3.0, False),
        (Status.INFEASIBLE, "other", 3.0, False),
        (Status.FEASIBLE, None, 1.95, True),
    ],
)
def test_out_of_budget(status, code, seconds, expected):
    result = Result(status=status, algorithm="auto", reasons=(Reason(code=code, message=""),) if code else ())
    assert ran_out_of_budget(result, seconds, 2.0) is expected
