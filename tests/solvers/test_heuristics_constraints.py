"""`rec` and `mcts` steer by each constraint and objective. In the small cases the nearest choice is wrong."""

from collections import Counter
from statistics import mean

import pytest
import yaml

from placement_service import load_service, load_substrate, place
from placement_service.solvers.heuristics import mcts, rec
from tests.random_cases import FEATURES, constrained_case, fixed_graph_case

BUDGET_S = 120

pytestmark = pytest.mark.parametrize("algorithm", ["rec", "mcts"])


@pytest.fixture(autouse=True)
def nothing_is_left_to_the_final_filter(monkeypatch, algorithm):
    decode = (module := rec if algorithm == "rec" else mcts).decode

    def checked(*arguments):
        solution = decode(*arguments)
        assert solution.is_feasible
        assert solution.cost() == pytest.approx(arguments[2]["total"][-1])
        return solution

    monkeypatch.setattr(module, "decode", checked)


def run(service, substrate, algorithm, **params):
    result = place(load_service(service), load_substrate(substrate), algorithm, BUDGET_S, params=params)
    assert result.placed
    return result


def network(*links, **hosts):
    """Each link is the letters of its ends, and what else it has."""
    return {
        "hosts": {name: hosts.get(name, {}) for ends, _ in links for name in ends},
        "links": [{"from": ends[0], "to": ends[1], "bandwidth": 100, **about} for ends, about in links],
    }


def line(names, **hosts):
    return network(*[(names[n : n + 2], {"latency_ms": 1}) for n in range(len(names) - 1)], **hosts)


def shortcut(**hosts):
    """From a to z, the way over m is the shorter, slower and shakier."""
    slow, quick = {"latency_ms": 5, "jitter_ms": 5, "price": 5}, {"latency_ms": 1, "jitter_ms": 1, "price": 1}
    return network(("am", slow), ("mz", slow), ("ap", quick), ("pq", quick), ("qz", quick), **hosts)


def pair(egress=None, ingress=None):
    camera = {"rate": 1, "hosts": ["a"], "egress": {"out": {"to": ["viewer.in"], **(egress or {})}}}
    return {"vnfs": {"camera": camera, "viewer": {"hosts": ["z"], "ingress": {"in": ingress or {}}}}}


def fixed_pair(**bounds):
    vnfs = {"one": {"hosts": ["a"]}, "other": {"hosts": ["z"]}}
    return {"vnfs": vnfs, "links": [{"between": ["one", "other"], "bandwidth": 1, **bounds}]}


def relayed(viewers, **relay):
    """A camera on a, relays, and viewers, each with its host and its ingress."""
    names = [f"v{n}" for n in range(len(viewers))]
    onward = {"to": [f"{name}.in" for name in names], "max_children": 2}
    vnfs = {
        "camera": {"rate": 1, "hosts": ["a"], "egress": {"out": {"to": ["relay.in"], "max_children": 2}}},
        "relay": {"ingress": {"in": {}}, "egress": {"out": onward}, **relay},
    }
    for name, (host, ingress) in zip(names, viewers, strict=True):
        vnfs[name] = {"hosts": [host], "ingress": {"in": ingress}}
    return {"vnfs": vnfs}


def hosts_of(result, vnf):
    return sorted(one.host for one in result.instances if one.vnf == vnf)


@pytest.mark.parametrize(
    ("service", "substrate", "path"),
    [
        (pair(), shortcut(), "amz"),
        (pair(), shortcut(m={"transit": False}), "apqz"),
        (pair(), shortcut(a={"transit": False}, z={"transit": False}), "amz"),
        (pair({"max_latency_ms": 3}), shortcut(), "apqz"),
        (pair({"max_latency_ms": 10}), shortcut(), "amz"),
        (pair({"max_jitter_ms": 3}), shortcut(), "apqz"),
        (pair(ingress={"max_path_latency_ms": 3}), shortcut(), "apqz"),
        (pair() | {"objective": "price"}, shortcut(), "apqz"),
        (pair() | {"objective": "latency"}, shortcut(), "apqz"),
        (fixed_pair(), shortcut(m={"transit": False}), "apqz"),
        (fixed_pair(max_latency_ms=3), shortcut(), "apqz"),
        (fixed_pair(max_jitter_ms=3), shortcut(), "apqz"),
        (fixed_pair() | {"objective": "price"}, shortcut(), "apqz"),
    ],
)
def test_a_link_takes_the_cheapest_path_that_is_allowed(algorithm, service, substrate, path):
    assert ["".join(link.path) for link in run(service, substrate, algorithm, kappa=1).links] == [path]


def test_a_step_leaves_time_for_the_parents_that_are_still_missing(algorithm):
    service = relayed([("z", {"max_path_latency_ms": 13})], hosts=["b"], processing_ms=2)
    substrate = shortcut()
    substrate["hosts"]["b"] = substrate["hosts"].pop("a")
    substrate["links"] = [one | {"from": one["from"].replace("a", "b")} for one in substrate["links"]]
    substrate["hosts"]["a"] = {}
    substrate["links"].append({"from": "a", "to": "b", "latency_ms": 2})
    once = {"alpha": 0} if algorithm == "rec" else {"beta": 1, "threads": 1}
    assert ["".join(link.path) for link in run(service, substrate, algorithm, **once).links] == ["ab", "bpqz"]


def test_an_instance_is_fed_sooner_for_a_child_that_it_gains_later(algorithm):
    service = relayed([("z", {}), ("z", {"max_path_latency_ms": 3})], hosts=["z"], max_instances=1)
    assert "".join(run(service, shortcut(), algorithm).links[0].path) == "apqz"


def test_an_instance_that_is_too_late_gets_a_second_beside_it_or_a_quicker_path(algorithm):
    service = relayed([("z", {}), ("z", {"max_path_latency_ms": 3})], hosts=["z"])
    once = {"alpha": 0} if algorithm == "rec" else {}
    assert "apqz" in ["".join(link.path) for link in run(service, shortcut(), algorithm, **once).links]


def test_a_cheap_host_is_found_beyond_the_closest(algorithm):
    prices = dict.fromkeys("abcdez", 9) | {"b": 1}
    result = run(relayed([("z", {})], prices=prices) | {"objective": "price"}, line("abcdez"), algorithm)
    assert (hosts_of(result, "relay"), result.cost) == (["b"], 1)


@pytest.mark.parametrize(("scope", "allowed"), [("host", "a"), ("zone", "ab")])
def test_affinity_reaches_beyond_the_closest_hosts(algorithm, scope, allowed):
    service = relayed([("z", {})]) | {"affinity": [{"vnfs": ["camera", "relay"], "scope": scope}]}
    substrate = line("abcdez", a={"zone": "west"}, b={"zone": "west"})
    assert hosts_of(run(service, substrate, algorithm, kappa=1), "relay")[0] in allowed


def test_a_minimum_is_met_on_one_host_or_in_zones_apart(algorithm):
    service = relayed([("z", {}), ("z", {})], min_instances=2)
    substrate = line("abcdez", **{name: {"zone": "east"} for name in "cdez"})
    assert hosts_of(run(service, substrate, algorithm, kappa=1), "relay") == ["z", "z"]
    service["anti_affinity"] = [{"vnfs": ["relay"], "scope": "zone"}]
    assert hosts_of(run(service, substrate, algorithm, kappa=1), "relay") == ["b", "z"]


def test_the_look_ahead_adds_children_for_the_sake_of_a_minimum(algorithm):
    service = relayed([("z", {}), ("z", {})])
    service["vnfs"]["camera"]["egress"]["out"]["to"] = ["relay.in", "filter.in"]
    service["vnfs"]["filter"] = {
        "ingress": {"in": {}},
        "egress": {"out": {"to": ["relay.in"]}},
        "min_instances": 2,
    }
    once = {"alpha": 0} if algorithm == "rec" else {"beta": 1, "threads": 1}
    counts = Counter(one.vnf for one in run(service, line("az"), algorithm, **once).instances)
    assert (counts["filter"], counts["relay"]) == (2, 2)


def test_a_maximum_makes_distant_children_share(algorithm):
    service, substrate = relayed([("y", {}), ("z", {})], max_instances=1), line("ybacz")
    assert len(hosts_of(run(service, substrate, algorithm, kappa=1), "relay")) == 1


@pytest.mark.parametrize(
    "make",
    [
        lambda seed: constrained_case(seed, max_middle=2),
        lambda seed: constrained_case(seed, [FEATURES[seed % len(FEATURES)]], roomy=True, max_middle=2),
        fixed_graph_case,
    ],
    ids=["mixed", "single", "cycles"],
)
def test_no_answer_beats_the_optimum_and_most_cases_are_placed(algorithm, make):
    placed = []
    for seed in range(120):
        exact, result = (
            place(*make(seed), name, BUDGET_S, seed, explain=False) for name in ("auto", algorithm)
        )
        assert exact.placed or not result.placed, seed
        assert not result.placed or result.cost >= exact.cost * (1 - 1e-6), seed
        placed += [result.placed] * exact.placed
    assert len(placed) > 15 and mean(placed) > 0.9


def test_all_that_osm_places_is_placed(shared, algorithm):
    corpus = yaml.safe_load((shared / "corpus" / "osm" / "pla-expected.yaml").read_text())
    cases = [case for case in corpus["placements"] if "cost" in case]
    assert cases
    for case in cases:
        vims, links = (corpus["networks"][case["network"]][key] for key in ("vims", "links"))
        substrate = {
            "hosts": {vim: {"transit": False} for vim in vims},
            "links": [
                {"from": one["ends"][0], "to": one["ends"][1], "price": one["price"]}
                | {"latency_ms": one["latency"], "jitter_ms": one["jitter"]}
                for one in links
            ],
        }
        vnfs = {
            f"v{name}": {"prices": dict(zip(vims, prices, strict=True))}
            | ({"hosts": [case["pinned"][name]]} if name in case["pinned"] else {})
            for name, prices in case["prices"].items()
        }
        wanted = [
            {"between": [f"v{end}" for end in one["between"]], "bandwidth": 0}
            | {"max_latency_ms": one.get("max_latency"), "max_jitter_ms": one.get("max_jitter")}
            for one in case["links"]
        ]
        result = run({"objective": "price", "vnfs": vnfs, "links": wanted}, substrate, algorithm)
        assert result.cost >= case["cost"], case["name"]
