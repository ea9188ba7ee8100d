import json
from collections import Counter
from copy import deepcopy
from functools import reduce

import pytest

from placement_service import load_service, load_substrate, place
from placement_service.solvers.explanation import diagnosis
from tests.random_cases import constrained_case


@pytest.fixture(autouse=True)
def _no_hurry(monkeypatch):
    monkeypatch.setattr(diagnosis, "_SECONDS", 120)


def applied(service, substrate, reasons, fraction=1.0):
    """As an operator would edit the two files."""
    service, substrate = service.to_dict(), substrate.to_dict()
    for reason in (reason for reason in reasons if reason.increase):
        if reason.code == "host_capacity":
            place_of, key = substrate["hosts"][reason.host].setdefault("capacity", {}), reason.resource
        elif reason.code == "link_bandwidth":
            (place_of,) = (
                link
                for link in substrate["links"]
                if reason.link
                in [(link["from"], link["to"]), *[(link["to"], link["from"])] * (not link.get("directed"))]
            )
            key = "bandwidth"
        else:
            *steps, key = reason.field.replace("[", ".").replace("]", "").split(".")
            place_of = reduce(lambda data, step: data[int(step) if step.isdigit() else step], steps, service)
        place_of[key] = place_of.get(key, 0) + reason.increase * fraction
    return load_service(service), load_substrate(substrate)


@pytest.mark.parametrize("seeds", [range(150), pytest.param(range(150, 1000), marks=pytest.mark.slow)])
def test_a_suggested_change_admits_the_request_and_no_part_of_it_does(seeds):
    codes = Counter()
    for seed in seeds:
        case = constrained_case(seed, max_middle=2, aggregation=0.1)
        result = place(*case, budget_s=120)
        assert result.placed or (result.reasons and all(reason.cause for reason in result.reasons)), seed
        assert json.loads(json.dumps(result.to_dict())) == result.to_dict()
        codes.update(reason.code for reason in result.reasons)
        if changes := [reason for reason in result.reasons if reason.increase]:
            assert all(reason.is_smallest for reason in changes), seed
            assert place(*applied(*case, changes), budget_s=120).placed, seed
            for less in (applied(*case, changes, 0.99), applied(*case, changes[1:])):
                assert place(*less, budget_s=120, explain=False).status == "infeasible", seed
    assert codes.keys() >= {
        "host_capacity",
        "link_bandwidth",
        "delay_bound",
        "no_route",
        "group_conflict",
        "not_composable",
    }


SERVICE = {
    "vnfs": {
        "camera": {"rate": 8, "hosts": ["a"], "egress": {"out": {"to": ["viewer.in"]}}},
        "viewer": {"hosts": ["b"], "demand": {"cpu": 2}, "ingress": {"in": {}}},
    }
}
SUBSTRATE = {
    "hosts": {"a": {}, "b": {"capacity": {"cpu": 2}}, "c": {}},
    "links": [
        {"from": "a", "to": "b", "bandwidth": 2, "latency_ms": 7},
        {"from": "a", "to": "c", "bandwidth": 4},
        {"from": "c", "to": "b", "bandwidth": 4},
    ],
}


def reasons_for(service, substrate, **options):
    result = place(load_service(service), load_substrate(substrate), budget_s=120, **options)
    assert result.status == "infeasible"
    return result.to_dict()["reasons"]


def test_one_link_is_named_where_two_would_need_more_in_all():
    assert reasons_for(SERVICE, SUBSTRATE) == [
        {
            "code": "link_bandwidth",
            "message": "Link 'a' -> 'b' needs 6 Mbit/s more (2 is free).",
            "cause": "substrate",
            "vnf": None,
            "host": None,
            "link": ["a", "b"],
            "resource": None,
            "field": None,
            "increase": 6,
            "is_smallest": True,
        }
    ]


@pytest.mark.parametrize(("total", "cause"), [(7.9, "substrate"), (8, "load")])
def test_totals_tell_a_full_substrate_from_a_small_one(total, cause):
    substrate = deepcopy(SUBSTRATE)
    substrate["links"][0]["total_bandwidth"] = total
    assert [reason["cause"] for reason in reasons_for(SERVICE, substrate)] == [cause]


def test_a_host_that_is_full_for_now_is_named_with_what_it_lacks():
    hosts = {"a": {}, "b": {"capacity": {"cpu": 0.5}, "total_capacity": {"cpu": 4}}}
    reasons = reasons_for(SERVICE, {"hosts": hosts, "links": [{"from": "a", "to": "b"}]})
    assert [(one["code"], one["cause"], one["vnf"], one["host"], one["increase"]) for one in reasons] == [
        ("host_too_small", "load", "viewer", "b", None),
        ("host_capacity", "load", "viewer", "b", 1.5),
    ]


@pytest.mark.parametrize(
    ("vnf", "side", "port", "key"),
    [("camera", "egress", "out", "max_latency_ms"), ("viewer", "ingress", "in", "max_path_latency_ms")],
)
def test_a_bound_that_is_too_tight_is_named_by_its_field(vnf, side, port, key):
    service = deepcopy(SERVICE)
    service["vnfs"][vnf][side][port][key] = 4.5
    (reason,) = reasons_for(service, {**SUBSTRATE, "links": [{"from": "a", "to": "b", "latency_ms": 7}]})
    assert (reason["code"], reason["field"], reason["increase"]) == (
        "delay_bound",
        f"vnfs.{vnf}.{side}.{port}.{key}",
        2.5,
    )


def test_hosts_that_no_path_joins_are_no_matter_of_capacity():
    hosts = {**SUBSTRATE["hosts"], "c": {"transit": False}}
    (reason,) = reasons_for(SERVICE, {"hosts": hosts, "links": SUBSTRATE["links"][1:]})
    assert (reason["code"], reason["vnf"], reason["cause"]) == ("no_route", "viewer", "substrate")


def test_just_the_groups_in_conflict_are_named():
    service = {
        "vnfs": {name: {} for name in "wxyz"},
        "affinity": [{"vnfs": ["x", "y"]}, {"vnfs": ["w", "z"]}],
        "anti_affinity": [{"vnfs": ["y", "z"]}, {"vnfs": ["x", "y"], "scope": "zone"}],
    }
    assert [(one["code"], one["field"]) for one in reasons_for(service, SUBSTRATE)] == [
        ("group_conflict", "affinity[0]"),
        ("group_conflict", "anti_affinity[1]"),
    ]


def test_a_minimum_that_no_composition_meets_is_the_services_fault():
    service = deepcopy(SERVICE)
    service["vnfs"]["camera"]["egress"]["out"] = {"to": ["cache.in"], "max_children": 2}
    service["vnfs"]["cache"] = {
        "min_instances": 2,
        "ingress": {"in": {}},
        "egress": {"out": {"to": ["viewer.in"]}},
    }
    (reason,) = reasons_for(service, SUBSTRATE)
    assert (reason["code"], reason["cause"], reason["vnf"]) == ("not_composable", "service", "cache")


def test_a_change_that_is_not_proven_smallest_says_so(monkeypatch):
    monkeypatch.setattr("placement_service.solvers.ilp.scope.MAX_VARIABLES", 0)
    case = load_service(SERVICE), load_substrate(SUBSTRATE)
    reasons = place(*case, budget_s=120).reasons
    assert {reason.is_smallest for reason in reasons} == {False}
    assert place(*applied(*case, reasons)).placed


def test_a_vnf_that_a_minimum_calls_for_is_named_if_it_has_no_host():
    service = deepcopy(SERVICE)
    service["vnfs"]["camera"]["egress"]["out"]["to"].append("coder.in")
    ports = {"ingress": {"in": {}}, "egress": {"out": {"to": ["viewer.in"]}}}
    service["vnfs"]["coder"] = {"min_instances": 1, "requires": ["gpu"], **ports}
    assert [(one["code"], one["vnf"]) for one in reasons_for(service, SUBSTRATE)] == [
        ("no_allowed_host", "coder")
    ]


def test_a_link_with_a_huge_delay_does_not_blur_the_smallest_change():
    num_compared = 0
    for seed in range(40):
        service, substrate = constrained_case(seed, ["link_delay", "path_latency"], max_middle=1, roomy=True)
        data = substrate.to_dict()
        data["hosts"]["moon"] = {}
        data["links"].append({"from": "h0", "to": "moon", "latency_ms": 1e12, "jitter_ms": 1e12})
        near, far = (place(service, one, budget_s=120).reasons for one in (substrate, load_substrate(data)))
        if all(reason.code == "delay_bound" for reason in near + far):
            assert sum(one.increase for one in far) == pytest.approx(sum(one.increase for one in near)), seed
            num_compared += bool(near)
    assert num_compared > 3
