"""`place`, as a caller sees it."""

import json
from concurrent.futures import ThreadPoolExecutor
from itertools import combinations, pairwise
from random import Random

import pytest

from placement_service import InputError, load_service, load_substrate, place
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.request import ALGORITHMS
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub
from placement_service.solvers import portfolio
from placement_service.solvers.ilp import highs
from tests.random_cases import random_case

every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)
exact_algorithms = pytest.mark.parametrize("algorithm", ["auto", "ilp1stage", "ilp1stage-plain"])


def chain(rate=4, **coder):
    vnfs = {
        "camera": {"rate": rate, "hosts": ["h0"], "egress": {"out": {"to": ["coder.in"]}}},
        "coder": {
            "ingress": {"in": {}},
            "egress": {"out": {"to": ["viewer.in"], "rate_ratio": 0.5}},
            **coder,
        },
        "viewer": {"hosts": ["h2"], "ingress": {"in": {}}},
    }
    return load_service({"vnfs": vnfs})


def network(pairs, bandwidth=None, cpu=10):
    hosts = {f"h{index}": {"capacity": {"cpu": cpu}} for index in range(max(map(max, pairs)) + 1)}
    links = [{"from": f"h{one}", "to": f"h{other}", "bandwidth": bandwidth} for one, other in pairs]
    return load_substrate({"hosts": hosts, "links": links})


LINE = [(0, 1), (1, 2)]


@pytest.fixture(scope="module")
def sports():
    substrate = load_substrate(TRANSIT_STUB_76)
    return pin_ends(load_service(SPORTS_STREAM), substrate, Random(0)), substrate


@exact_algorithms
def test_the_result_is_the_documented_json(algorithm):
    result = place(chain(demand={"cpu": 1}), network(LINE, 10), algorithm).to_dict()
    assert json.loads(json.dumps(result, allow_nan=False)) == {
        "status": "optimal",
        "algorithm": algorithm,
        "cost": pytest.approx(0.5),
        "lower_bound": pytest.approx(0.5),
        "reasons": [],
        "warnings": [],
        "instances": [
            {"id": "camera-1", "vnf": "camera", "host": "h0"},
            {"id": "coder-1", "vnf": "coder", "host": "h0"},
            {"id": "viewer-1", "vnf": "viewer", "host": "h2"},
        ],
        "links": [
            {
                "source": "camera-1",
                "egress": "out",
                "target": "coder-1",
                "ingress": "in",
                "bandwidth": 4,
                "path": ["h0"],
            },
            {
                "source": "coder-1",
                "egress": "out",
                "target": "viewer-1",
                "ingress": "in",
                "bandwidth": 2,
                "path": ["h0", "h1", "h2"],
            },
        ],
    }


def test_the_sports_example_is_proven_without_the_ilp(sports, monkeypatch):
    by_ilp = place(*sports, "ilp1stage", 60)
    monkeypatch.delattr(portfolio, "solve_ilp")
    result = place(*sports)
    assert (result.status, result.cost) == ("optimal", pytest.approx(by_ilp.cost))


def test_a_tree_of_fixed_links_is_proven_without_the_ilp(monkeypatch):
    ends = {
        name: {"hosts": [f"h{index}", f"h{index + 1}"]} for index, name in zip((0, 3, 6), "abc", strict=True)
    }
    links = [
        {"between": [name, "hub"], "bandwidth": bandwidth}
        for name, bandwidth in zip("abc", (1, 2, 4), strict=True)
    ]
    case = load_service({"vnfs": {**ends, "hub": {}}, "links": links}), network(list(pairwise(range(8))), 100)
    place(*case)
    monkeypatch.delattr(portfolio, "solve_ilp")
    result = place(*case)
    assert (result.status, result.cost) == ("optimal", pytest.approx(2 * (1 * 5 + 2 * 2) / 100))


@every_algorithm
@pytest.mark.parametrize(
    ("service", "code", "words"),
    [
        (
            chain(demand={"cpu": 11}, hosts=["h1"]),
            "host_too_small",
            "'h1', its only host: it needs 11 cpu (10 is free)",
        ),
        (chain(requires=["gpu"]), "no_allowed_host", "has the labels ['gpu']"),
        (chain(hosts=["h11"]), "no_allowed_host", "is among ['h11']"),
        (chain(ingress={"in": {"prev": ["coder.out"]}}), "not_composable", "can feed 'viewer'"),
    ],
)
def test_a_service_that_cannot_run_is_infeasible_and_says_why(algorithm, service, code, words):
    result = place(service, network(LINE), algorithm)
    assert (result.status, result.cost, result.lower_bound, result.instances) == (
        "infeasible",
        None,
        None,
        (),
    )
    assert (result.reasons[0].code, words in result.reasons[0].message) == (code, True)


@exact_algorithms
def test_links_that_are_too_thin_make_a_request_infeasible(algorithm):
    result = place(chain(), network(LINE, 1.9), algorithm, explain=False)
    assert (result.status, [reason.code for reason in result.reasons]) == ("infeasible", ["no_placement"])


def test_untracked_resources_and_unknown_hosts_are_warned_of():
    result = place(chain(demand={"gpus": 1}, hosts=["h1", "h22"]), network(LINE))
    assert result.status == "optimal"
    assert result.warnings == (
        "No host lists the resource 'gpus', so it is not tracked.",
        "'coder' names the unknown host 'h22'. Did you mean 'h2'?",
    )


def test_slips_that_would_silently_leave_a_vnf_out_are_warned_of():
    vnfs = chain(requires=["gpuu"]).to_dict()["vnfs"]
    vnfs["camera"]["egress"] = {"out": {"to": ["coder.in", "viewer.in"]}, "spare": {}}
    result = place(
        load_service({"vnfs": vnfs}), load_substrate({"hosts": {"h0": {"labels": "gpu"}, "h2": {}}})
    )
    assert result.warnings == (
        "The egress 'camera.spare' has no `to`, so it feeds nothing.",
        "'coder' requires 'gpuu', which no host has. Did you mean 'gpu'?",
    )


@every_algorithm
@pytest.mark.parametrize(("rate", "bandwidth"), [(0, 10), (4, None), (0, 0)])
def test_paths_are_short_where_they_are_free(algorithm, rate, bandwidth):
    result = place(chain(rate, hosts=["h5"]), network(list(combinations(range(6), 2)), bandwidth), algorithm)
    assert (result.cost, [link.path for link in result.links]) == (0, [("h0", "h5"), ("h5", "h2")])


def test_auto_makes_no_detour_and_adds_no_optional_vnf_where_they_are_free():
    data = chain(hosts=["h1", "h3", "h4"]).to_dict()
    substrate = network([(0, 3), (3, 4), (4, 1), (3, 2)])
    assert [one.host for one in place(load_service(data), substrate).instances] == ["h0", "h3", "h2"]
    data["vnfs"]["camera"]["egress"]["out"]["to"].append("viewer.in")
    assert [one.vnf for one in place(load_service(data), substrate).instances] == ["camera", "viewer"]


@exact_algorithms
@pytest.mark.parametrize(("demand", "num_hosts"), [(5, 1), (5.000001, 2), (5.00000004, 2)])
def test_a_host_is_filled_exactly_but_never_by_a_hair_more(algorithm, demand, num_hosts):
    vnfs = {name: {"demand": {"cpu": demand}} for name in "ab"}
    service = load_service({"vnfs": vnfs, "links": [{"between": ["a", "b"], "bandwidth": 1}]})
    result = place(service, network(LINE, 10), algorithm)
    assert (result.status, len({one.host for one in result.instances})) == ("optimal", num_hosts)


@exact_algorithms
@pytest.mark.parametrize("scale", [1e3, 1e9])
def test_tiny_costs_are_still_told_apart(algorithm, scale):
    result = place(chain(demand={"cpu": 1}), network(LINE, 10 * scale, 10 * scale), algorithm)
    assert (result.status, result.cost * scale) == ("optimal", pytest.approx(0.5))


@every_algorithm
def test_a_spent_budget_proves_nothing(sports, algorithm):
    result = place(*sports, algorithm, 1e-9)
    assert (result.status, [reason.code for reason in result.reasons]) == ("not_found", ["budget_exhausted"])


def test_an_ilp_that_is_stopped_gives_its_incumbent_and_bound(monkeypatch):
    """A limit on solutions stands in for the deadline, which would make this a timed test."""
    substrate = transit_stub(Random(0), 450, 19)
    sports = pin_ends(load_service(SPORTS_STREAM), substrate, Random(0)), substrate
    best = place(*sports).cost
    monkeypatch.setitem(highs._OPTIONS, "mip_max_improving_sols", 1)
    result = place(*sports, "ilp1stage-plain", 120)
    assert result.status == "feasible"
    assert result.lower_bound < best <= result.cost + 1e-9


@every_algorithm
def test_threads_get_the_answers_that_one_caller_gets(algorithm):
    cases = [random_case(seed, max_middle=2) for seed in range(24)]
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(lambda case: place(*case, algorithm, 120), cases))
    assert together == [place(*case, algorithm, 120) for case in cases]


def test_a_chain_that_must_spread_over_equal_hosts_is_proven():
    """Without the crowding cuts, the bound stays at that of no link at all."""
    vnfs = {f"v{n}": {"demand": {"cpu": 4}} for n in range(8)}
    links = [{"between": pair, "bandwidth": 1} for pair in pairwise(vnfs)]
    ring = network([(n, (n + step) % 40) for n in range(40) for step in (1, 7)], 100)
    result = place(load_service({"vnfs": vnfs, "links": links}), ring, budget_s=60)
    assert (result.status, result.cost) == ("optimal", pytest.approx(8 * 0.4 + 3 * 2 / 100))


def test_the_longest_chain_allowed_is_placed():
    vnfs = {f"v{n}": {"ingress": {"in": {}}, "egress": {"out": {"to": f"v{n + 1}.in"}}} for n in range(1000)}
    del vnfs["v0"]["ingress"], vnfs["v999"]["egress"]
    result = place(load_service({"vnfs": vnfs}), network(LINE), budget_s=60)
    assert (result.status, len(result.instances)) == ("optimal", 1000)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithm": "ilp1"}, "algorithm: unknown algorithm 'ilp1'. Did you mean 'ilp1stage'?"),
        ({"budget_s": 0}, "budget_s: must be"),
        ({"budget_s": float("nan")}, "budget_s: must be"),
        ({"budget_s": "5"}, "budget_s: must be"),
        ({"seed": -1}, "seed: must be"),
        ({"service": {}}, "service: must be a Service"),
    ],
)
def test_a_bad_argument_is_named(arguments, message):
    with pytest.raises(InputError) as caught:
        place(**{"service": chain(), "substrate": network(LINE), **arguments})
    assert str(caught.value).startswith(message)
