"""Healing, against exhaustive search and in cases with one right answer."""

import random
from collections import Counter
from functools import partial
from itertools import pairwise

import pytest

from placement_service import load_substrate
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.healing import Healing
from tests.solvers.planning.cases import any_case, box_on, fan, held_by, network, one_by_one, pipe, running
from tests.solvers.planning.plans import AMPLE_S, carry_out, is_valid, state_of
from tests.solvers.planning.sums import (
    capacities,
    cheapest_choice,
    fits,
    less,
    num_started,
    options,
    takes,
    total,
)

LOST = 1000  # the price of a placement that is not saved, in instances started
TRIANGLE = {"ab": 9, "bc": 9, "ac": 9}


def affected(substrate, lives):
    used, limits = held_by(lives), capacities(substrate)
    return [
        live
        for live in lives
        if not is_valid(live.service, substrate, live.result)
        or not fits(used, limits, takes(live.service, live.result))
    ]


def heal(substrate, lives, budget_s=AMPLE_S):
    hit = affected(substrate, lives)
    plan = Healing(state_of(substrate, lives), hit).finish(Deadline(budget_s))
    after = carry_out(plan, substrate, lives)
    assert {step.id for step in plan.steps} <= {live.id for live in hit}
    assert {live.id for live in affected(substrate, after)} == {one.id for one in plan.unplaced}
    return plan


def damaged(substrate, lives, rng):
    """With a host or link that is in use down, or with less capacity."""
    data, results = substrate.to_dict(), [live.result for live in lives]
    hosts = [
        one.host
        for live in lives
        for one in live.result.instances
        if len(live.service.vnfs[one.vnf].hosts or "..") > 1
    ]
    hops = [set(hop) for result in results for link in result.links for hop in pairwise(link.path)]
    targets = [data["hosts"][name] for name in hosts]
    targets += [link for link in data["links"] if {link["from"], link["to"]} in hops]
    for target in rng.sample(targets, min(len(targets), rng.choice([1, 1, 2]))):
        if rng.random() < 0.4:
            target["state"] = rng.choice(["failed", "draining"])
        elif "capacity" in target:
            target["capacity"] = {name: amount // 3 for name, amount in target["capacity"].items()}
        else:
            target["bandwidth"] = (target.get("bandwidth") or 0) // 2
    return load_substrate(data)


def against_exhaustive_search(seed, size):
    services, whole = any_case(seed, size)
    lives = one_by_one(services, whole)
    substrate = damaged(whole, lives, random.Random(seed))
    if not (hit := affected(substrate, lives)):
        return Counter()
    plan = heal(substrate, lives)
    residual = less(substrate, held_by(live for live in lives if live not in hit))
    menus = [
        [
            *options(live.service, residual, partial(num_started, old=live.result)),
            (LOST, takes(live.service, live.result), "held"),
        ]
        for live in hit
    ]
    best = divmod(cheapest_choice(menus, capacities(residual)), LOST)
    ours = len(plan.unplaced), sum(len(step.started) for step in plan.steps)
    assert ours == best if len(hit) == 1 else ours >= best, seed
    counts = Counter(cases=1, saves_most=ours[0] == best[0], is_best=ours == best)
    counts.update(hit=len(hit), lost=ours[0], least_lost=best[0], started=ours[1], least_started=best[1])
    return Counter({(len(hit) > 1, name): count for name, count in counts.items()})


@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 274), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_one_placement_is_healed_by_the_fewest_starts_and_several_nearly_always(seeds):
    counts = total(against_exhaustive_search(seed, size) for seed in seeds for size in (1, 5))
    print(sorted(counts.items()))
    assert counts[False, "started"] and counts[True, "started"]
    assert counts[True, "is_best"] >= 0.9 * counts[True, "cases"]


@pytest.mark.parametrize("state", ["failed", "draining"])
def test_a_long_way_round_is_preferred_to_moving_an_instance(state):
    cpus, links = {"a": 9, "b": 2, "c": 0, "d": 0}, {"ab": 1, "ac": 1, "cd": 1, "db": 1}
    live = running("x", fan("a", "a"), network(cpus | {"a": 0}, links))
    [step] = heal(network(cpus, links, ["ab"], state), [live]).steps
    assert (step.started, step.stopped, step.num_rerouted, step.num_moves) == ((), (), 2, 1)


def test_of_two_ways_round_the_emptier_is_taken_though_more_of_its_links_are_new():
    cpus, links = dict.fromkeys("abcdefg", 0), dict.fromkeys(["ab", "bc", "cd", "de"], 1)
    live = running("x", pipe(1, "a", "e"), network(cpus, links))
    links |= {"df": 1, "fe": 1, "ag": 99, "gf": 99}
    [step] = heal(network(cpus, links, ["de"]), [live]).steps
    assert step.result.links[0].path == tuple("agfe")


def test_only_the_instance_on_a_failed_host_moves():
    live = running("x", fan("a", "aa"), network({"a": 0, "b": 2, "c": 2}, TRIANGLE))
    [step] = heal(network({"a": 0, "b": 9, "c": 2}, TRIANGLE, ["c"]), [live]).steps
    assert [(one.id, one.host) for one in step.started] == [("coder-3", "b")]
    assert ([one.host for one in step.stopped], step.num_rerouted, step.breaks_first) == (["c"], 0, False)


def test_a_service_is_composed_anew_if_that_starts_nothing():
    service = fan("a", "bc", fan_out=2)
    live = running("x", service, network({"a": 0, "b": 99, "c": 99}, {"ab": 1, "ac": 1}))
    [step] = heal(network({"a": 9, "b": 99, "c": 0}, TRIANGLE), [live]).steps
    assert (step.started, [one.host for one in step.stopped]) == ((), ["c"])


def test_a_placement_on_a_host_that_is_gone_moves():
    [step] = heal(network({"b": 2}), [box_on("x", "a", 2)]).steps
    assert [one.host for one in (*step.stopped, *step.started)] == ["a", "b"]


def test_an_overload_moves_no_more_than_it_must():
    lives = [box_on("x", "a", 1), box_on("y", "a", 1), box_on("large", "a", 4)]
    plan = heal(network({"a": 4, "b": 9}), lives)
    assert ([step.id for step in plan.steps], plan.unplaced, plan.peak_before) == (["large"], (), 1.5)


def test_a_placement_leaves_its_best_refuge_to_one_that_has_no_other():
    lives = [box_on("free", "a", 4), box_on("bound", "a", 5, "a", "b")]
    plan = heal(network({"a": 9, "b": 5, "c": 4}, down="a"), lives)
    assert {step.id: step.started[0].host for step in plan.steps} == {"free": "c", "bound": "b"}


def test_one_that_cannot_be_saved_is_named_with_reasons_and_keeps_its_room():
    doomed = running("doomed", fan("a", "b", hosts=["b"]), network({"a": 0, "b": 2}, {"ab": 1}))
    plan = heal(network({"a": 2, "b": 3}, {"ab": 1}, ["a"]), [doomed, box_on("other", "a", 2)])
    assert plan.steps == ()
    assert {one.id: one.reasons[0].code for one in plan.unplaced} == {
        "doomed": "no_allowed_host",
        "other": "host_too_small",
    }


def test_the_room_of_one_that_cannot_be_saved_is_not_counted_on():
    doomed = running("doomed", fan("a", "d", 8, hosts=["d"]), network({"a": 0, "d": 9}, {"ad": 8}))
    lives = [doomed, box_on("free", "a", 4), box_on("bound", "a", 5, "a", "b", "d")]
    plan = heal(network({"a": 9, "b": 5, "c": 4, "d": 9}, {"ad": 8}, ["a"]), lives)
    assert [one.id for one in plan.unplaced] == ["doomed"]


def test_two_that_must_swap_hosts_have_one_taken_down_first():
    lives = [box_on("large", "a", 4), box_on("small", "b", 3)]
    plan = heal(network({"a": 3, "b": 2, "c": 0}), lives)
    assert [one.id for one in plan.unplaced] == ["large", "small"]
    lives.append(box_on("pinned", "b", 2, "b", "c"))
    plan = heal(network({"a": 3, "b": 4, "c": 2}), lives)
    assert (len(plan.steps), sum(step.breaks_first for step in plan.steps)) == (3, 1)


def test_with_nothing_hit_there_is_nothing_to_do():
    plan = heal(network({"a": 4, "b": 4}, down="b"), [box_on("x", "a", 2)])
    assert (plan.steps, plan.unplaced, plan.peak_after) == ((), (), 0.5)


def test_a_substrate_without_limits_is_healed():
    hosts = {"a": {"state": "failed"}, "b": {}}
    assert len(heal(load_substrate({"hosts": hosts}), [box_on("x", "a", 1), box_on("y", "a", 1)]).steps) == 2


def test_without_time_each_placement_is_named_as_not_saved():
    plan = heal(network({"a": 4, "b": 4}, down="a"), [box_on("x", "a", 2), box_on("y", "a", 2)], budget_s=0)
    assert [one.reasons[0].code for one in plan.unplaced] == ["budget_exhausted"] * 2
