"""Each constraint, objective and kind of reason gives the same result through a server as in process."""

import json
from copy import deepcopy
from functools import reduce

import pytest

from placement_service import Cause, Status, load_service, load_substrate, place
from placement_service.client import Client
from tests.server.hard import packing
from tests.server.support import running_server

BUDGET_S = 600  # of which an explanation gets a tenth
# The scarcity is least with the cache on `far`, which is slow and lies behind `hub`.
CASE = {
    "vnfs": {
        "camera": {"rate": 8, "hosts": ["edge"], "egress": {"out": {"to": ["cache.in"], "max_children": 2}}},
        "cache": {
            "demand": {"cpu": 2},
            "ingress": {"in": {}},
            "egress": {"out": {"to": ["viewer.in", "archive.in"], "max_children": 2}},
        },
        "viewer": {"hosts": ["edge"], "ingress": {"in": {}}},
        "archive": {"hosts": ["edge"], "ingress": {"in": {}}},
        "manager": {"demand": {"cpu": 1}},
    },
    "links": [{"between": ["manager", "camera"], "bandwidth": 1}],
    "substrate": {
        "hosts": {
            "edge": {"capacity": {"cpu": 5}, "zone": "west"},
            "hub": {"capacity": {"cpu": 8}, "zone": "west"},
            "far": {"capacity": {"cpu": 100}, "zone": "east"},
        },
        "links": [
            {"from": "edge", "to": "hub", "bandwidth": 1000, "latency_ms": 1, "jitter_ms": 3, "price": 1},
            {"from": "hub", "to": "far", "bandwidth": 1000, "latency_ms": 9, "jitter_ms": 1, "price": 1},
        ],
    },
}
PRICED, TIMED = {"objective": "price"}, {"objective": "latency"}
ON_HUB = {"vnfs.cache.hosts": ["hub"]}
NARROW = {**ON_HUB, "substrate.links.0.bandwidth": 3}
FULL = {**ON_HUB, "substrate.hosts.hub.capacity.cpu": 1}
APART = [{"vnfs": ["cache", "manager"]}]


@pytest.fixture(scope="module")
def client():
    with running_server() as address, Client(address) as client:
        yield client


def edited(edits):
    """The service and the substrate of CASE, with a value set at each dotted path."""
    data = deepcopy(CASE)
    for path, value in edits.items():
        *steps, key = path.split(".")
        reduce(lambda part, step: part[int(step) if step.isdigit() else step], steps, data)[key] = value
    substrate = load_substrate(data.pop("substrate"))
    return load_service(data), substrate


def agreed(client, edits, **options):
    """The result in process, once both kinds of request have given the same."""
    service, substrate = edited(edits)
    options = {"budget_s": BUDGET_S, **options}
    expected = place(service, substrate, **options)
    files = {"service.json": json.dumps(service.to_dict()).encode()}
    assert client.place(service, substrate, **options) == expected
    assert client.place_descriptors(files, substrate, **options) == expected
    return expected


@pytest.mark.parametrize(
    ("path", "value", "context"),
    [
        ("objective", "price", {}),
        ("objective", "latency", {}),
        ("vnfs.cache.prices", {"edge": 30, "hub": 2}, PRICED),
        ("vnfs.cache.prices", {}, PRICED),
        ("vnfs.cache.processing_ms", 2, TIMED),
        ("vnfs.cache.excluded_hosts", ["far"], {}),
        ("vnfs.cache.min_instances", 2, {}),
        ("vnfs.cache.max_instances", 1, {"vnfs.cache.egress.out.max_children": 1}),
        ("vnfs.camera.egress.out.max_latency_ms", 0, {}),
        ("vnfs.camera.egress.out.max_latency_ms", 3, {}),
        ("vnfs.camera.egress.out.max_jitter_ms", 3, {}),
        ("vnfs.viewer.ingress.in.max_path_latency_ms", 2, {}),
        ("links.0.max_latency_ms", 1, {}),
        ("links.0.max_jitter_ms", 0, {}),
        ("affinity", [{"vnfs": ["cache", "camera"]}], {}),
        ("affinity", [{"vnfs": ["cache", "camera"], "scope": "zone"}], {}),
        ("anti_affinity", APART, {}),
        ("anti_affinity", [{"vnfs": ["cache", "camera"], "scope": "zone"}], {"vnfs.cache.hosts": ["hub"]}),
        ("substrate.hosts.hub.transit", False, {}),
        ("substrate.hosts.hub.total_capacity", {"cpu": 8}, FULL),
        ("substrate.links.0.total_bandwidth", 1000, NARROW),
    ],
)
def test_a_key_changes_the_result_in_the_same_way(client, path, value, context):
    assert agreed(client, {**context, path: value}) != place(*edited(context), budget_s=BUDGET_S)


@pytest.mark.parametrize(
    ("code", "cause", "edits"),
    [
        ("not_composable", Cause.SERVICE, {"vnfs.cache.min_instances": 3}),
        ("no_allowed_host", Cause.SUBSTRATE, {"vnfs.viewer.excluded_hosts": ["edge"]}),
        ("no_route", Cause.SUBSTRATE, {"vnfs.manager.hosts": ["far"], "substrate.hosts.hub.transit": False}),
        ("group_conflict", Cause.SUBSTRATE, {"affinity": APART, "anti_affinity": APART}),
        ("host_too_small", Cause.SUBSTRATE, {"vnfs.manager.demand.cpu": 101}),
        ("host_capacity", Cause.LOAD, {**FULL, "substrate.hosts.hub.total_capacity": {"cpu": 8}}),
        ("link_bandwidth", Cause.SUBSTRATE, NARROW),
        ("delay_bound", Cause.SUBSTRATE, {**ON_HUB, "vnfs.camera.egress.out.max_latency_ms": 0}),
    ],
)
def test_a_reason_is_the_same(client, code, cause, edits):
    assert (code, cause) in {(reason.code, reason.cause) for reason in agreed(client, edits).reasons}


def test_the_seed_and_the_settings_reach_the_solver(client):
    service, substrate = packing(spare=True, num_hosts=4)
    options = [{"algorithm": "mcts", "seed": seed, "params": {"beta": 1}} for seed in range(4)]
    results = [client.place(service, substrate, budget_s=BUDGET_S, **one) for one in options]
    assert results == [place(service, substrate, budget_s=BUDGET_S, **one) for one in options]
    assert len({result.instances for result in results}) > 1


def test_the_explanation_can_be_skipped(client):
    reasons = agreed(client, NARROW, explain=False).reasons
    assert [(reason.code, reason.increase) for reason in reasons] == [("no_placement", None)]


def test_a_method_that_gives_up_says_the_same(client):
    result = agreed(client, {"affinity": APART, "anti_affinity": APART}, algorithm="rec")
    assert (result.status, result.reasons[0].code) == (Status.NOT_FOUND, "method_exhausted")


def test_a_spent_budget_has_the_same_code(client):
    """The sentences differ, since the server can say that no solver was started."""
    results = [call(*edited({}), budget_s=1e-9) for call in (place, client.place)]
    assert [result.reasons[0].code for result in results] == ["budget_exhausted"] * 2
