"""A changed placement starts the fewest instances, then keeps the most paths, then goes by its objective."""

import random
from collections import Counter
from itertools import pairwise

import pytest

from placement_service import load_service, load_substrate, place
from placement_service.model.placement import Placement
from placement_service.model.plan import Step
from placement_service.model.verifier import verify
from placement_service.solvers.planning.network_state import LivePlacement
from tests.enumeration import placements
from tests.solvers.planning.cases import box, fan, mixed_case, pipe, running
from tests.solvers.planning.sums import num_started
from tests.solvers.planning.test_defragmenting import admit, lower_peak
from tests.solvers.planning.test_healing import affected, damaged, heal
from tests.solvers.planning.test_modifying import change, scaled

OBJECTIVES = ["scarcity", "price", "latency"]
SEEDS = pytest.mark.parametrize(
    "seeds", [range(8), pytest.param(range(8, 120), marks=pytest.mark.slow)], ids=["few", "many"]
)


def aiming_at(objective, service):
    return load_service(service.to_dict() | {"objective": objective})


def chain(source, target, bound_ms=None):
    """Two VNFs that are free to move, between two that are not."""
    vnfs = {
        "camera": {"rate": 1, "hosts": [source]},
        "filter": {"demand": {"cpu": 2}, "ingress": {"in": {}}},
        "coder": {"demand": {"cpu": 3}, "ingress": {"in": {}}},
        "viewer": {"hosts": [target], "ingress": {"in": {"max_path_latency_ms": bound_ms}}},
    }
    for name, following in pairwise(vnfs):
        vnfs[name]["egress"] = {"out": {"to": [f"{following}.in"]}}
    return load_service({"vnfs": vnfs})


def triangle(rng, hosts):
    vnfs = {name: {"demand": {"cpu": 2}, "hosts": rng.sample(hosts, rng.choice([2, 3]))} for name in "xyz"}
    links = [{"between": list(ends), "bandwidth": 1} for ends in ("xy", "yz", "zx")[: rng.choice([2, 3])]]
    return load_service({"vnfs": vnfs, "links": links})


def weighted(substrate, rng, unit):
    """Return the substrate with new prices and latencies, which span six orders of magnitude."""
    data = substrate.to_dict()
    for link in data.get("links", []):
        link |= {key: unit * rng.choice([1, 2, 3, 5, 100, 1e6]) for key in ("price", "latency_ms")}
    return load_substrate(data)


def live_case(seed, objective):
    """Return a placement and its substrate. It was made at other weights, so its paths are not the best."""
    rng, hosts, unit = random.Random(seed), list("abcd"), 10.0 ** (3 * (seed % 3) - 6)
    if seed % 4 == 3:
        [service], substrate = mixed_case(seed, 1)
        earlier = substrate
    else:
        data = {
            "hosts": {name: {"capacity": {"cpu": rng.choice([3, 4, 6, 9])}} for name in hosts},
            "links": [
                {"from": a, "to": b, "bandwidth": rng.choice([1, 2, 3, 9])}
                for a, b in ("ab", "bc", "cd", "da", "ac")
            ],
        }
        earlier, substrate = (weighted(load_substrate(data), rng, unit) for _ in range(2))
        service = rng.choice(
            [
                chain(*rng.sample(hosts, 2), rng.choice([None, None, 110 * unit])),
                triangle(rng, hosts),
                fan(rng.choice(hosts), rng.choices(hosts)),
                fan(rng.choice(hosts), rng.choices(hosts, k=2), 1, rng.choice([1, 2])),
            ]
        )
        data = service.to_dict()
        for vnf in data["vnfs"].values():
            vnf["prices"] = {name: unit * rng.choice([0, 1, 7, 1000]) for name in hosts}
        service = load_service(data | {"objective": "price"}) if objective == "price" else service
    result = place(aiming_at(objective, service), earlier, explain=False)
    return LivePlacement("x", aiming_at(objective, service), result) if result.placed else None, substrate


def rank(new, old):
    def routes(placement):
        vnf = {one.id: one.vnf for one in placement.instances}
        return Counter((vnf[k.source], k.egress, vnf[k.target], k.ingress, k.path) for k in placement.links)

    return num_started(new, old), -(routes(new) & routes(old)).total()


def check_against_exhaustive_search(step, service, substrate, old, seed):
    """Return whether the objective had anything to decide."""
    every = sorted((rank(one, old), cost) for one, cost in placements(service, substrate))
    ours = Placement(step.result.instances, step.result.links)
    assert rank(ours, old) == every[0][0], seed
    assert verify(service, substrate, ours) == pytest.approx(every[0][1], rel=1e-5, abs=0), seed
    return len({cost for other, cost in every if other == every[0][0]}) > 1


@SEEDS
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_healing_one_placement_agrees_with_exhaustive_search(objective, seeds):
    num_decided = 0
    for seed in seeds:
        live, whole = live_case(seed, objective)
        if live and affected(substrate := damaged(whole, [live], random.Random(seed)), [live]):
            for step in heal(substrate, [live]).steps:
                num_decided += check_against_exhaustive_search(
                    step, live.service, substrate, live.result, seed
                )
    print(num_decided)
    assert num_decided >= len(seeds) / 8


@SEEDS
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_modifying_agrees_with_exhaustive_search(objective, seeds):
    num_decided = 0
    for seed in seeds:
        live, substrate = live_case(seed, objective)
        other, _ = live_case(seed + 12, objective)
        for service in [scaled(live.service, 2), other.service] if live and other else []:
            if isinstance(step := change(substrate, [live], service), Step):
                num_decided += check_against_exhaustive_search(step, service, substrate, live.result, seed)
    print(num_decided)
    assert num_decided >= len(seeds) / 8


@pytest.mark.parametrize("seed", [49, 449], ids=["one coder becomes two", "two coders become one"])
def test_the_best_twin_stays_when_the_number_of_instances_changes(seed):
    (live, substrate), (other, _) = live_case(seed, "price"), live_case(seed + 12, "price")
    step = change(substrate, [live], other.service)
    assert check_against_exhaustive_search(step, other.service, substrate, live.result, seed)


def refuges(unit=1, **states):
    """A coder between `a` and `z` runs on `m`, and can move to `slow` or, over more links, to `fast`."""
    cpus = {"a": 0, "z": 0, "p": 0, "q": 0, "m": 2, "slow": 99, "fast": 4}
    ways = {("a", "m", "z"): 0.1, ("a", "slow", "z"): 100, ("a", "p", "fast", "q", "z"): 0.5}
    hosts = {name: {"capacity": {"cpu": cpu}, "state": states.get(name, "up")} for name, cpu in cpus.items()}
    links = [
        {"from": tail, "to": head, "bandwidth": 9, "latency_ms": unit * weight, "price": unit * weight}
        for route, weight in ways.items()
        for tail, head in pairwise(route)
    ]
    return load_substrate({"hosts": hosts, "links": links})


def coders_of(plan):
    return {step.id: one.host for step in plan.steps for one in step.started if one.vnf == "coder"}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize("objective", ["price", "latency"])
def test_the_objective_decides_where_a_moved_instance_goes_in_any_unit(objective, unit):
    lives = [running("x", aiming_at(objective, fan("a", "z")), refuges(unit))]
    assert coders_of(heal(refuges(unit, m="failed"), lives)) == {"x": "fast"}
    assert coders_of(admit(refuges(unit), lives, box(2, "m"), 1)) == {"x": "fast"}
    assert coders_of(lower_peak(refuges(unit), lives, 1)) == {"x": "slow"}  # the peak comes first
    step = change(refuges(unit), lives, aiming_at(objective, fan("a", "z", rate=2)))
    assert [one.host for one in step.started] == ["fast"]


def test_each_of_several_healed_placements_goes_by_its_own_objective():
    only_m = refuges(slow="failed", fast="failed")
    lives = [running(name, aiming_at(name, fan("a", "z")), only_m) for name in OBJECTIVES]
    plan = heal(refuges(m="failed"), lives)
    assert coders_of(plan) == {"scarcity": "slow", "price": "fast", "latency": "fast"}


def test_lowering_the_peak_goes_by_the_objective_where_the_peak_allows():
    data = refuges().to_dict()
    data["hosts"]["fast"]["capacity"]["cpu"] = 40
    lives = [running("x", aiming_at("latency", fan("a", "z")), refuges())]
    assert coders_of(lower_peak(load_substrate(data), lives, 1)) == {"x": "fast"}


def test_a_request_that_is_admitted_by_moves_goes_by_its_own_objective():
    service = aiming_at("latency", pipe(1, "a", "z")).to_dict()
    service["vnfs"]["box"] = {"demand": {"cpu": 99}}
    data = refuges(m="failed").to_dict()
    data["links"] += [{"from": "a", "to": "z", "bandwidth": 999, "latency_ms": 1e6}]
    substrate = load_substrate(data)
    plan = admit(substrate, [running("x", box(1), substrate)], load_service(service), 1)
    assert plan.steps[-1].result.cost == 2
