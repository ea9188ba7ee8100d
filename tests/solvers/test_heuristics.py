"""`rec` and `mcts` against the exact solvers, and the effect of each parameter."""

import json
from itertools import combinations, pairwise
from random import Random
from statistics import mean

import pytest

from placement_service import load_service, load_substrate, place
from placement_service.composition.builder import augment
from placement_service.examples import SPORTS_STREAM
from placement_service.model.params import Params
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub
from placement_service.solvers.algorithms import solve
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.heuristics import mcts, rec
from placement_service.solvers.problem import Problem
from placement_service.solvers.task import Task
from tests.random_cases import random_case, random_service

BUDGET_S = 120
EXHAUSTIVE = {"kappa": 10**6, "alpha": 10**9}

both = pytest.mark.parametrize("algorithm", ["rec", "mcts"])


def run(case, algorithm, seed=0, **params):
    return place(*case, algorithm, BUDGET_S, seed, params=params)


def network(pairs, bandwidth=None, **about):
    hosts = {f"h{index}": about for index in range(max(map(max, pairs)) + 1)}
    links = [{"from": f"h{one}", "to": f"h{other}", "bandwidth": bandwidth} for one, other in pairs]
    return load_substrate({"hosts": hosts, "links": links})


def assert_is_honest(result, optimum, note):
    """`place` has already put any placement through the verifier."""
    if optimum is None:
        assert not result.placed, note
    elif result.placed:
        assert result.cost >= optimum * (1 - 1e-6), note
        assert result.lower_bound is None, note
        assert result.status == "feasible" or result.cost == 0, note
    else:
        assert result.status == "not_found", note


class Countdown(Deadline):
    """Passes after a number of looks, so that no test depends on a clock."""

    def __init__(self, looks):
        super().__init__(BUDGET_S)
        self.looks = looks

    @property
    def passed(self):
        self.looks -= 1
        return self.looks < 0


@pytest.fixture(scope="module")
def sports():
    rng, service = Random(0), load_service(SPORTS_STREAM)
    return [(pin_ends(service, substrate := transit_stub(rng, 450), rng), substrate) for _ in range(8)]


@both
def test_no_answer_beats_the_optimum_and_most_cases_are_placed(algorithm):
    num_feasible = num_placed = 0
    for seed in range(150):
        case = random_case(seed, max_middle=2)
        exact, result = run(case, "auto"), run(case, algorithm, seed)
        assert_is_honest(result, exact.cost, seed)
        num_feasible, num_placed = num_feasible + exact.placed, num_placed + result.placed
    assert num_placed > 0.9 * num_feasible > 40


@both
@pytest.mark.parametrize("cases", ["small", "paper"])
def test_no_answer_beats_a_known_optimum_and_most_cases_are_placed(shared, cases, algorithm):
    placed = []
    for line in (shared / "benchmark" / f"{cases}.jsonl").read_text().splitlines():
        case = json.loads(line)
        result = run((load_service(case["service"]), load_substrate(case["substrate"])), algorithm)
        assert_is_honest(result, case["optimum"], case["name"])
        placed += [] if case["optimum"] is None else [result.placed]
    assert mean(placed) > 0.9


def test_without_limits_rec_places_all_that_fits_a_roomy_substrate():
    placed = []
    for seed in range(200):
        case = random_case(seed, roomy=True, max_middle=2)
        placed.append(run(case, "auto").placed)
        assert run(case, "rec", **EXHAUSTIVE).placed == placed[-1], seed
    assert 50 < sum(placed) < 180


def test_the_look_ahead_keeps_just_the_choices_that_can_be_completed():
    """Only the composition can fail here, so one descent or one random walk must be enough."""
    substrate, placed = network(list(combinations(range(4), 2)), labels=["gpu"]), []
    for seed in range(200):
        case = random_service(Random(seed), max_middle=2, max_terminals=4), substrate
        placed.append(run(case, "auto").placed)
        assert run(case, "rec", alpha=0).placed == placed[-1], seed
        assert run(case, "mcts", seed, beta=1, threads=1).placed == placed[-1], seed
    assert 50 < sum(placed) < 180


@pytest.mark.parametrize(("num_viewers", "cache"), [(13, "cache5"), (14, "cache20"), (60, "cache20")])
def test_the_look_ahead_sees_how_many_viewers_a_cache_can_reach(num_viewers, cache):
    """rec gives the first viewer a cache5 if it can, which leaves room for four cache3s of three viewers."""
    vnfs = load_service(SPORTS_STREAM).to_dict()["vnfs"]
    vnfs = {name: vnfs[name] for name in ("s1", "s2", "s3", "mixer", "cache5", "cache20", "cache3")}
    viewers = [f"v{index}" for index in range(num_viewers)]
    for name in ("cache5", "cache20", "cache3"):
        vnfs[name]["egress"]["out"]["to"] = ["cache3.in", *[f"{viewer}.in" for viewer in viewers]]
    service = load_service({"vnfs": vnfs | {viewer: {"ingress": {"in": {}}} for viewer in viewers}})
    substrate = network([(0, 1)], labels=["source", "gpu", "cpu"], capacity={"cpu": 1e6})
    used = [one.vnf for one in run((service, substrate), "rec", alpha=0).instances]
    assert [vnf for vnf in used if vnf in ("cache5", "cache20")] == [cache]


@pytest.fixture(scope="module")
def squeeze():
    """The coder must run on h0, the fifth closest host to the viewer: no link can carry its input."""
    vnfs = {
        "camera": {"rate": 4, "hosts": ["h0"], "egress": {"out": {"to": ["coder.in"]}}},
        "coder": {"ingress": {"in": {}}, "egress": {"out": {"to": ["viewer.in"], "rate_ratio": 0.5}}},
        "viewer": {"hosts": ["h4"], "ingress": {"in": {"prev": ["coder.out"]}}},
    }
    return load_service({"vnfs": vnfs}), network(list(pairwise(range(5))), 3)


@both
def test_kappa_limits_how_far_a_parent_can_be(squeeze, algorithm):
    assert run(squeeze, algorithm, kappa=5).placed
    result = run(squeeze, algorithm, kappa=4)
    assert (result.status, [one.code for one in result.reasons]) == ("not_found", ["method_exhausted"])


def test_alpha_limits_the_backtracks(squeeze):
    assert [run(squeeze, "rec", kappa=5, alpha=alpha).placed for alpha in (0, 3, 4)] == [False, False, True]


@pytest.mark.parametrize("gamma", [0, 10])
def test_a_failure_is_worse_than_a_success_that_costs_more_than_gamma(gamma):
    """`a` is dearer on `tight`, and may leave `c` no room. A search that liked to fail would go there."""
    vnfs, hosts = {}, {}
    for n in range(14):
        sizes = {"tight": 1, "wide": 2, "shared": 1, "own": 1}
        hosts |= {f"{name}{n}": {"capacity": {"cpu": cpu}} for name, cpu in sizes.items()}
        for vnf, names in (("a", ("tight", "wide")), ("b", ("shared", "own")), ("c", ("tight", "shared"))):
            vnfs[f"{vnf}{n}"] = {"hosts": [f"{name}{n}" for name in names], "demand": {"cpu": 1}}
    case = load_service({"vnfs": vnfs}), load_substrate({"hosts": hosts})
    result = run(case, "mcts", gamma=gamma, beta=3000, exploration=100, threads=1)
    assert result.cost == pytest.approx(14 * 2.5)


@pytest.mark.parametrize(
    "series",
    [
        [{"beta": beta, "threads": 1} for beta in (1, 8, 64)],
        [{"beta": 1, "threads": 1, "rounds": rounds} for rounds in (1, 4, 7)],
        [{"beta": 1, "threads": threads} for threads in (1, 4, 16)],
    ],
    ids=["beta", "rounds", "threads"],
)
def test_more_effort_lowers_the_mean_cost(sports, series):
    low, middle, high = (mean(run(case, "mcts", **params).cost for case in sports) for params in series)
    assert low > middle > high


@pytest.mark.parametrize("params", [{"exploration": 100}, {"seed": 1}])
def test_the_constant_of_uct_and_the_seed_steer_the_search(sports, params):
    assert any(run(case, "mcts", threads=1, **params) != run(case, "mcts", threads=1) for case in sports)


@both
def test_an_answer_does_not_depend_on_where_the_search_pauses(sports, algorithm, monkeypatch):
    cases = [sports[0], *[random_case(seed) for seed in range(20)]]
    params = {"beta": 4, "rounds": 2} if algorithm == "mcts" else {}
    expected = [run(case, algorithm, 2**64 - 1, **params) for case in cases]
    monkeypatch.setattr(mcts if algorithm == "mcts" else rec, "SLICE", 1)
    assert [run(case, algorithm, 2**64 - 1, **params) for case in cases] == expected


def test_at_the_deadline_mcts_has_the_best_simulation_though_it_has_decided_nothing(sports):
    service, substrate = sports[0]
    problem, params = Problem(service, augment(service), substrate), Params(beta=10**15, threads=1)
    early, late = (solve("mcts", Task(problem, Countdown(looks), 0, params)) for looks in (1, 30))
    assert late.cost < early.cost < float("inf")


def test_rounds_end_when_there_is_no_choice_to_make():
    case = load_service({"vnfs": {"lone": {"hosts": ["h0"]}}}), network([(0, 1)])
    problem, deadline = Problem(case[0], augment(case[0]), case[1]), Countdown(100)
    assert solve("mcts", Task(problem, deadline, 0, Params(rounds=10**15, threads=1))).incumbent
    assert deadline.looks > 90


@both
def test_a_cycle_of_fixed_links_takes_both_directions_of_each_path(algorithm):
    vnfs = {name: {"demand": {"cpu": 1}} for name in "abc"}
    links = [{"between": list(pair), "bandwidth": 2} for pair in ("ab", "cb", "ca")]
    service, ring = load_service({"vnfs": vnfs, "links": links}), [(0, 1), (1, 2), (2, 0)]
    assert run((service, network(ring, 2, capacity={"cpu": 1})), algorithm).cost == pytest.approx(3 + 6)
    assert not run((service, network(ring[:2], 3, capacity={"cpu": 1})), algorithm).placed


@both
def test_no_optional_vnf_is_added_where_it_is_free(algorithm):
    onward = {"out": {"to": ["relay.in", "viewer.in"]}}
    vnfs = {
        "camera": {"egress": onward},
        "relay": {"ingress": {"in": {}}, "egress": onward},
        "viewer": {"ingress": {"in": {}}},
    }
    result = run((load_service({"vnfs": vnfs}), network([(0, 1), (1, 2)])), algorithm)
    assert [(link.source, link.target, len(link.path)) for link in result.links] == [
        ("camera-1", "viewer-1", 1)
    ]


@both
def test_the_longest_chain_allowed_is_placed(algorithm):
    vnfs = {f"v{n}": {"ingress": {"in": {}}, "egress": {"out": {"to": f"v{n + 1}.in"}}} for n in range(1000)}
    del vnfs["v0"]["ingress"], vnfs["v999"]["egress"]
    params = {"beta": 1, "threads": 1} if algorithm == "mcts" else {}
    assert len(run((load_service({"vnfs": vnfs}), network([(0, 1)])), algorithm, **params).instances) == 1000
