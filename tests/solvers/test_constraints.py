"""Each constraint and objective against exhaustive search, and the traps among them."""

from random import Random

import pytest
import yaml

from placement_service import load_service, load_substrate, place
from placement_service.bench.graphs import chain, mesh, priced_case, ring
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.request import ALGORITHMS
from placement_service.simulation.requests import pin_ends
from placement_service.solvers import portfolio
from placement_service.solvers.fixed_graph import buckets
from tests.enumeration import optimum
from tests.random_cases import FEATURES, constrained_case, fixed_graph_case

LONG = 120
EXACT = ("auto", "ilp1stage", "ilp1stage-plain")
TINY = {"num_hosts": 3, "max_middle": 1, "max_terminals": 2, "aggregation": 0.15}


def proven(case, algorithm="auto"):
    """The optimum, or None if the case is infeasible."""
    result = place(*case, algorithm, LONG, explain=False)
    assert result.status in ("optimal", "infeasible")
    return result.cost


def check_against_exhaustive_search(features, seeds):
    """Returns on how many cases the features changed the optimum."""
    num_changed = 0
    for seed in seeds:
        case = constrained_case(seed, features, **TINY)
        if (unconstrained := proven(constrained_case(seed, [], **TINY))) is not None:
            best = optimum(*case)
            for algorithm in EXACT:
                assert proven(case, algorithm) == pytest.approx(best), (seed, algorithm)
            num_changed += best != pytest.approx(unconstrained)
    return num_changed


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_agrees_with_exhaustive_search(feature):
    first = 100 * FEATURES.index(feature)
    assert check_against_exhaustive_search([feature], range(first, first + 35)) > 0


@pytest.mark.slow
def test_mixed_features_agree_with_exhaustive_search():
    assert check_against_exhaustive_search(None, range(1000, 1600)) > 100


@pytest.mark.parametrize("seeds", [range(80), pytest.param(range(80, 800), marks=pytest.mark.slow)])
def test_no_algorithm_contradicts_the_plain_ilp_on_larger_cases(seeds):
    num_placed = 0
    for seed in seeds:
        case = constrained_case(seed, max_middle=2, aggregation=0.1)
        best = proven(case, "ilp1stage-plain")
        num_placed += best is not None
        for algorithm in ALGORITHMS:
            result = place(*case, algorithm, LONG, explain=False)
            if algorithm in EXACT or result.status in ("optimal", "infeasible"):
                assert (result.status, result.cost) == (
                    "infeasible" if best is None else "optimal",
                    pytest.approx(best),
                ), (seed, algorithm)
            elif result.placed:
                assert result.cost >= best * (1 - 1e-6), (seed, algorithm)
    assert num_placed > len(seeds) / 5


@pytest.mark.parametrize("max_cells", [buckets._MAX_CELLS, 1], ids=["whole buckets", "split buckets"])
def test_fixed_graphs_with_cycles_agree_with_the_plain_ilp(monkeypatch, max_cells):
    monkeypatch.setattr(buckets, "_MAX_CELLS", max_cells)
    costs = [proven(fixed_graph_case(seed)) for seed in range(40)]
    assert costs == [pytest.approx(proven(fixed_graph_case(seed), "ilp1stage-plain")) for seed in range(40)]
    assert 0 < costs.count(None) < 30


@pytest.mark.parametrize("transit", [False, True])
@pytest.mark.parametrize("shape", [chain, ring, mesh])
def test_priced_graphs_are_proven_without_the_ilp(monkeypatch, shape, transit):
    case = priced_case(Random(1), shape, 8, 6, transit)
    by_ilp = proven((case.service, case.substrate), "ilp1stage-plain")
    monkeypatch.delattr(portfolio, "solve_ilp")
    assert proven((case.service, case.substrate)) == pytest.approx(by_ilp)


def test_bounds_that_the_relaxed_optimum_meets_keep_the_fast_path(monkeypatch):
    network = load_substrate(TRANSIT_STUB_76).to_dict()
    substrate = load_substrate({**network, "links": [{**link, "latency_ms": 1} for link in network["links"]]})
    free = pin_ends(load_service(SPORTS_STREAM), substrate, Random(0))
    expected, bounded = proven((free, substrate)), free.to_dict()
    bounded["vnfs"]["t1"]["ingress"]["in"]["max_path_latency_ms"] = 40
    bounded["vnfs"]["cache5"]["egress"]["out"]["max_latency_ms"] = 10
    bounded["anti_affinity"] = [{"vnfs": ["mixer", "t1"]}]
    monkeypatch.delattr(portfolio, "LagrangianHeuristic")
    assert proven((load_service(bounded), substrate)) == pytest.approx(expected)


def test_a_path_bound_that_no_hosts_can_meet_is_refuted_without_the_ilp(monkeypatch):
    """Each link alone can be quick enough, and so only the sum is at fault."""
    vnfs = {
        "source": {"hosts": ["a"], "egress": {"out": {"to": ["relay.in"]}}},
        "relay": {"hosts": ["c"], "ingress": {"in": {}}, "egress": {"out": {"to": ["viewer.in"]}}},
        "viewer": {"hosts": ["b"], "ingress": {"in": {"max_path_latency_ms": 0.25}}},
    }
    case = load_service({"vnfs": vnfs}), two_routes()
    assert proven(case, "ilp1stage-plain") is None
    monkeypatch.delattr(portfolio, "branch_and_bound")
    assert proven(case) is None


def two_routes():
    """From a to b: a cheap, slow link, and a dear, quick one through c."""
    links = [
        {"from": "a", "to": "b", "price": 1, "latency_ms": 9},
        {"from": "a", "to": "c", "price": 5, "latency_ms": 0.1},
        {"from": "c", "to": "b", "price": 5, "latency_ms": 0.2},
    ]
    return load_substrate({"hosts": {"a": {}, "b": {}, "c": {}}, "links": links})


def relayed(egress, ingress):
    """Two viewers, each with a relay of its own, so that two links share one augmented link."""
    relay = {"hosts": ["b"], "ingress": {"in": {}}, "egress": {"out": {"to": ["t1.in", "t2.in"]}}}
    source = {"rate": 1, "hosts": ["a"], "egress": {"out": {"to": ["relay.in"], "max_children": 2, **egress}}}
    viewers = {
        "t1": {"hosts": ["b"], "ingress": {"in": ingress}},
        "t2": {"hosts": ["b"], "ingress": {"in": {}}},
    }
    return load_service({"objective": "price", "vnfs": {"source": source, "relay": relay, **viewers}})


@pytest.mark.parametrize("algorithm", EXACT)
@pytest.mark.parametrize(
    ("egress", "ingress", "cost"),
    [
        ({"max_latency_ms": 9}, {}, 2),
        ({"max_latency_ms": 5}, {}, 20),  # one slow and one quick link would meet it on average
        ({"max_latency_ms": 8.9999999}, {}, 20),
        ({"max_latency_ms": 0.3}, {}, 20),
        ({"max_latency_ms": 0.2999999}, {}, None),
        ({}, {"max_path_latency_ms": 5}, 11),  # only the path to t1 must be quick
        ({}, {"max_path_latency_ms": 8.9999999}, 11),
    ],
)
def test_a_bound_holds_for_each_path_alone(algorithm, egress, ingress, cost):
    assert proven((relayed(egress, ingress), two_routes()), algorithm) == cost


@pytest.mark.parametrize("algorithm", ["auto", "ilp1stage"])
def test_the_placements_of_osms_own_tests_have_their_stated_cost(shared, algorithm):
    expected = yaml.safe_load((shared / "corpus" / "osm" / "pla-expected.yaml").read_text())
    for case in expected["placements"]:
        network = expected["networks"][case["network"]]
        links = [
            {
                "from": one["ends"][0],
                "to": one["ends"][1],
                "price": one["price"],
                "latency_ms": one["latency"],
                "jitter_ms": one["jitter"],
            }
            for one in network["links"]
        ]
        vnfs = {
            name: {
                "prices": dict(zip(network["vims"], prices, strict=True)),
                "hosts": case["pinned"].get(name),
            }
            for name, prices in case["prices"].items()
        }
        bounds = [
            {
                "between": one["between"],
                "max_latency_ms": one.get("max_latency"),
                "max_jitter_ms": one.get("max_jitter"),
            }
            for one in case["links"]
        ]
        service = load_service({"objective": "price", "vnfs": vnfs, "links": bounds})
        substrate = load_substrate(
            {"hosts": {vim: {"transit": False} for vim in network["vims"]}, "links": links}
        )
        result = place(service, substrate, algorithm, LONG)
        assert (result.status, result.cost) == (
            "optimal" if "cost" in case else "infeasible",
            case.get("cost"),
        ), case["name"]
        if case.get("optimal_placements") == 1:
            assert {one.vnf: one.host for one in result.instances} == case["expected"], case["name"]
