"""Batches, against known bounds, exhaustive search and `place`."""

import json
import random
from collections import Counter

import pytest

from placement_service import InputError, load_service, load_substrate, place, place_batch
from placement_service.bench.growth import sports_for
from placement_service.examples import TRANSIT_STUB_76
from placement_service.model.placement import Placement
from placement_service.model.verifier import verify
from placement_service.simulation.requests import pin_ends
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.planning.batch import BatchRun
from placement_service.solvers.steiner_dp.families import MAX_EXACT_TERMINALS
from tests.enumeration import placements
from tests.solvers.planning.cases import any_case, box, fan, network, one_by_one, pipe
from tests.solvers.planning.plans import AMPLE_S
from tests.solvers.planning.sums import capacities, cheapest_choice, fits, options, takes, total


def checked_batch(services, substrate, budget_s=AMPLE_S, weights=None):
    batch = place_batch(services, substrate, budget_s, weights=weights)
    entries = list(zip(services, batch, weights or [1] * len(services), strict=True))
    placed = [entry for entry in entries if entry[1].placed]
    for service, result, _ in placed:
        cost = verify(service, substrate, Placement(result.instances, result.links))
        assert result.cost == pytest.approx(cost)
    assert fits(total(takes(service, result) for service, result, _ in placed), capacities(substrate))
    assert all(result.placed != bool(result.reasons) for result in batch)
    assert batch.accepted == pytest.approx(sum(weight for _, _, weight in placed))
    assert batch.upper_bound >= batch.accepted
    return batch


def codes(batch):
    return [result.reasons[0].code if result.reasons else "placed" for result in batch]


@pytest.mark.slow
@pytest.mark.parametrize("line", range(6))
def test_a_reference_batch_comes_within_one_of_its_known_bound(shared, line):
    case = json.loads((shared / "benchmark" / "batch.jsonl").read_text().splitlines()[line])
    vnfs, substrate = case["service"]["vnfs"], load_substrate(case["substrate"])
    services = [
        load_service(
            case["service"] | {"vnfs": vnfs | {vnf: vnfs[vnf] | {"hosts": [pins[vnf]]} for vnf in pins}}
        )
        for pins in case["pins"]
    ]
    # The budget is wall time, which a busy machine stretches. So a miss is tried again with more.
    for budget_s in (10, 40):
        batch = checked_batch(services, substrate, budget_s)
        print(case["name"], budget_s, batch.accepted, batch.upper_bound, case["upper_bound"])
        if batch.accepted >= case["upper_bound"] - 1:
            break
    assert case["upper_bound"] - 1 <= batch.accepted <= case["upper_bound"]


def against_exhaustive_search(seed):
    """What happened in this case, to be counted."""
    rng = random.Random(seed)
    services, substrate = any_case(seed, 5 + 3 * (seed % 2))
    weights = rng.choice(
        [
            [1] * len(services),
            rng.choices([1, 2, 5], k=len(services)),
            [rng.uniform(0.1, 3) for _ in services],
        ]
    )
    batch = checked_batch(services, substrate, weights=weights)
    known = {}
    for service in {id(one): one for one in services}.values():
        every = list(placements(service, substrate))
        least = min((cost for _, cost in every), default=None)
        known[id(service)] = options(service, substrate, every=every), least
    menus = [
        [*known[id(service)][0], (weight, Counter())]
        for service, weight in zip(services, weights, strict=True)
    ]
    best = sum(weights) - cheapest_choice(menus, capacities(substrate))
    in_order = sum(weights[int(live.id)] for live in one_by_one(services, substrate))
    assert in_order - 1e-9 <= batch.accepted <= best + 1e-9
    assert batch.upper_bound >= best - 1e-9
    for service, result in zip(services, batch, strict=True):
        least = known[id(service)][1]
        assert (result.status == "infeasible") == (least is None)
        assert result.status != "optimal" or result.cost == pytest.approx(least)
        assert result.status != "not_found" or result.reasons[0].code == "crowded_out"
        assert result.lower_bound is None or result.lower_bound <= least + 1e-6
    return Counter(
        cases=1,
        contested="crowded_out" in codes(batch),
        in_order_is_best=in_order > best - 1e-9,
        is_best=batch.accepted > best - 1e-9,
        bound_is_tight=batch.upper_bound < best + 1e-3,
    )


@pytest.mark.parametrize(
    "seeds", [range(1, 11), pytest.param(range(11, 161), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_batch_lies_between_one_by_one_and_the_optimum_and_its_bound_above_that(seeds):
    counts = total(map(against_exhaustive_search, seeds))
    print(counts)
    assert counts["in_order_is_best"] < counts["is_best"] >= 0.9 * counts["cases"]


def test_a_request_leaves_its_best_host_to_one_that_has_no_other():
    services, substrate = [box(4), box(5, "a")], network({"a": 5, "b": 4})
    assert len(one_by_one(services, substrate)) == 1
    assert [result.instances[0].host for result in checked_batch(services, substrate)] == ["b", "a"]


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        ([3, 1, 1], [True, False, False]),
        ([1.5, 1, 1], [False, True, True]),
        ([0.001, 0.001, 0.001], [False, True, True]),
        ([1e6, 1e6, 0.001], [False, True, True]),
    ],
)
def test_weight_decides_between_one_large_request_and_two_small_ones(weights, expected):
    batch = checked_batch([box(4), box(2), box(2)], network({"a": 4}), weights=weights)
    assert [result.placed for result in batch] == expected


def test_a_large_batch_reaches_its_optimum_and_proves_it():
    batch = checked_batch([box(5)] * 30 + [box(2)] * 30, network({"a": 40, "b": 40}))
    assert (batch.accepted, batch.upper_bound) == (34, 34)


def test_an_empty_batch_has_nothing_in_it():
    batch = place_batch([], network({"a": 1}))
    assert batch.to_dict() == {"accepted": 0, "upper_bound": 0, "bottlenecks": [], "results": []}


def test_a_batch_of_one_is_what_place_gives():
    service, substrate = fan("a", "bb"), network({"a": 3, "b": 5}, {"ab": 4})
    assert list(checked_batch([service], substrate)) == [place(service, substrate)]


def test_when_nothing_fits_the_bound_is_zero():
    batch = checked_batch([box(9), pipe(1, "a", "b")], network({"a": 1, "b": 1}))
    assert (batch.upper_bound, codes(batch)) == (0, ["host_too_small", "no_placement"])
    assert {result.status for result in batch} == {"infeasible"}


def test_a_substrate_without_limits_takes_everything():
    substrate = load_substrate({"hosts": {"a": {}, "b": {}}, "links": [{"from": "a", "to": "b"}]})
    batch = checked_batch([fan("a", "bb"), box(5), pipe(9, "b", "a")], substrate)
    assert (batch.accepted, batch.upper_bound, batch.bottlenecks) == (3, 3, ())
    assert "not tracked" in batch[1].warnings[0]


def test_a_rate_of_zero_passes_a_link_that_has_no_room():
    services = [pipe(0, "a", "b"), pipe(0, "a", "b"), box(1, "a"), box(1, "a")]
    batch = checked_batch(services, network({"a": 1, "b": 0}, {"ab": 0}))
    assert (codes(batch)[:2], batch.accepted, batch.upper_bound) == (["placed"] * 2, 3, 3)


def test_decimal_fractions_fill_a_host_exactly():
    assert checked_batch([box(0.25), box(0.1), box(0.1), box(0.1)], network({"a": 0.3})).accepted == 3


@pytest.mark.parametrize("budget_s", [1e-6, 0.003, 0.03, 0.2])
def test_any_budget_gives_a_valid_answer(budget_s):
    rng, substrate = random.Random(0), load_substrate(TRANSIT_STUB_76)
    batch = checked_batch([pin_ends(sports_for(6), substrate, rng) for _ in range(20)], substrate, budget_s)
    assert set(codes(batch)) <= {"placed", "budget_exhausted"}
    assert batch.upper_bound == 20


def test_a_batch_that_has_not_begun_claims_nothing():
    batch = BatchRun([box(1), box(9)], [1.0, 2.0], SubstrateData(network({"a": 1})), AMPLE_S, 0).so_far()
    assert (batch.accepted, batch.upper_bound, codes(batch)) == (0, 3, ["budget_exhausted"] * 2)


def test_services_with_too_many_terminals_for_the_programme_are_decided_together():
    viewers = "b" * (MAX_EXACT_TERMINALS + 1)
    services = [fan("a", viewers, fan_out=99), fan("a", viewers, fan_out=99, hosts=["b"]), box(2)]
    batch = checked_batch(services, network({"a": 2, "b": 2}, {"ab": 99}), weights=[2, 2, 1])
    assert codes(batch) == ["placed", "placed", "crowded_out"]
    assert 4 <= batch.upper_bound <= 5


def test_the_same_seed_gives_the_same_batch():
    services, substrate = any_case(3, 14)
    first, second = (place_batch(iter(services), substrate, AMPLE_S, seed=5) for _ in range(2))
    assert first == second
    assert "crowded_out" in codes(first)


def test_more_of_a_bottleneck_admits_more_and_more_of_the_rest_does_not():
    services = [*[pipe(2, "a", "b")] * 4, *[box(4, "c")] * 3, box(1, "a")]
    batch = checked_batch(services, network({"a": 5, "b": 5, "c": 8}, {"ab": 4, "bc": 4}))
    found = {(one.host, one.resource, one.to, one.free): one.gain_per_unit for one in batch.bottlenecks}
    assert found == pytest.approx({("a", None, "b", 4): 1 / 2, ("c", "cpu", None, 8): 1 / 4}, rel=0.01)
    assert batch.accepted == 5
    assert checked_batch(services, network({"a": 5, "b": 5, "c": 8}, {"ab": 6, "bc": 4})).accepted == 6
    assert checked_batch(services, network({"a": 5, "b": 5, "c": 12}, {"ab": 4, "bc": 4})).accepted == 6
    assert checked_batch(services, network({"a": 50, "b": 50, "c": 8}, {"ab": 4, "bc": 40})).accepted == 5


@pytest.mark.parametrize(
    ("arguments", "field"),
    [
        ({"services": box(1)}, "services"),
        ({"services": None}, "services"),
        ({"services": [box(1), "box.yaml"]}, "services[1]"),
        ({"services": [box(1)] * 10_001}, "batch"),
        ({"substrate": {}}, "substrate"),
        ({"budget_s": 0}, "budget_s"),
        ({"seed": -1}, "seed"),
        *(({"weights": weights}, "weights") for weights in ([], [1, 1], 2, "1", {1: 5}, {1}, iter([1]))),
        *(({"weights": [one]}, "weights[0]") for one in (0, -1, 1e7, 10**400, float("nan"), "1", None, True)),
    ],
)
def test_a_bad_argument_is_named(arguments, field):
    with pytest.raises(InputError) as raised:
        place_batch(**{"services": [box(1)], "substrate": network({"a": 1})} | arguments)
    assert raised.value.field == field
