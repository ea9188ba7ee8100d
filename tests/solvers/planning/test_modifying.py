"""Changing one live service."""

import random
from functools import partial

import pytest

from placement_service import load_service
from placement_service.model.plan import Step
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.modifying import modify
from tests.solvers.planning.cases import (
    any_case,
    box,
    box_on,
    fan,
    held_by,
    network,
    one_by_one,
    pipe,
    running,
)
from tests.solvers.planning.plans import AMPLE_S, state_of, take_steps
from tests.solvers.planning.sums import less, num_started, options

ROOMY = network({"a": 0, "b": 9, "c": 99}, {"ab": 9, "bc": 9, "ac": 9})
CRAMPED = network({"a": 0, "b": 9, "c": 0}, {"ab": 9, "bc": 9})  # what was placed here is not cheapest there


def change(substrate, lives, service, budget_s=AMPLE_S):
    """Of the first."""
    answer = modify(state_of(substrate, lives), lives[0], service, Deadline(budget_s))
    if isinstance(answer, Step):
        take_steps([answer], substrate, lives, {lives[0].id: service})
    else:
        assert answer.reasons and not answer.placed
    return answer


def scaled(service, factor):
    data = service.to_dict()
    for vnf in data["vnfs"].values():
        vnf["rate"] = factor * vnf.get("rate", 0)
        vnf["demand"] = {name: factor * amount for name, amount in vnf.get("demand", {}).items()}
    return load_service(data)


@pytest.mark.parametrize(
    "seeds", [range(20), pytest.param(range(20, 220), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_change_starts_the_fewest_instances_or_is_proven_not_to_fit(seeds):
    seen = set()
    for seed in seeds:
        [other, *services], substrate = any_case(seed, 4)
        if not (lives := one_by_one(services, substrate)):
            continue
        residual = less(substrate, held_by(lives[1:]))
        for service in (other, scaled(lives[0].service, random.Random(seed).choice([0.5, 1.5, 2]))):
            answer = change(substrate, lives, service)
            if ways := options(service, residual, partial(num_started, old=lives[0].result)):
                assert len(answer.started) == ways[0][0], seed
            else:
                assert answer.status == "infeasible", seed
            seen.add(ways[0][0] if ways else None)
    assert seen >= {None, 0, 1, 2}


def test_more_viewers_start_only_what_they_need():
    live = running("x", fan("a", "cc", fan_out=2), CRAMPED)
    step = change(ROOMY, [live], fan("a", "ccc", fan_out=2))
    assert (sorted(one.vnf for one in step.started), step.stopped) == (["coder", "viewer2"], ())
    assert not step.breaks_first


def test_a_higher_rate_grows_in_place():
    live = running("x", fan("a", "c"), CRAMPED)
    step = change(ROOMY, [live], fan("a", "c", rate=8))
    assert (step.result.instances, step.num_rerouted, step.breaks_first) == (live.result.instances, 0, False)
    assert [link.bandwidth for link in step.result.links] == [8, 8]


def test_a_rate_that_outgrows_a_host_moves_that_instance_alone():
    step = change(ROOMY, [running("x", fan("a", "c"), CRAMPED)], fan("a", "c", rate=9))
    assert [(one.id, one.host) for one in (*step.stopped, *step.started)] == [
        ("coder-1", "b"),
        ("coder-2", "c"),
    ]


def test_with_fewer_viewers_the_twin_that_still_serves_stays():
    live = running("x", fan("a", "cc"), CRAMPED)
    step = change(ROOMY, [live], fan("a", "c"))
    assert (step.started, sorted(one.vnf for one in step.stopped)) == ((), ["coder", "viewer1"])
    assert set(step.result.links) < set(live.result.links)


def test_a_vnf_can_be_dropped_from_the_middle():
    live = running("x", fan("a", "c"), CRAMPED)
    step = change(ROOMY, [live], pipe(1, "a", "c"))
    assert sorted(one.vnf for one in step.stopped) == ["coder", "viewer0"]


@pytest.mark.parametrize("is_same_object", [False, True])
def test_the_same_service_changes_nothing(is_same_object):
    live = running("x", fan("a", "cc"), CRAMPED)
    step = change(ROOMY, [live], live.service if is_same_object else fan("a", "cc"))
    assert (step.result.instances, step.result.links) == (live.result.instances, live.result.links)
    assert not step.breaks_first


def test_a_service_may_grow_into_its_own_room_but_not_into_that_of_another():
    substrate, lives = network({"a": 5}), [box_on("x", "a", 3), box_on("other", "a", 1)]
    assert not change(substrate, lives, box(4)).breaks_first
    refusal = change(substrate, lives, box(5))
    assert (refusal.status, refusal.reasons[0].code) == ("infeasible", "host_too_small")


def test_a_new_vnf_that_needs_the_room_of_an_old_one_breaks_first():
    renamed = load_service({"vnfs": {"crate": {"demand": {"cpu": 3, "gpu": 1}}}})
    step = change(network({"a": 5}), [box_on("x", "a", 3)], renamed)
    assert step.breaks_first
    assert "not tracked" in step.result.warnings[0]


def test_without_time_nothing_is_claimed():
    refusal = change(ROOMY, [running("x", fan("a", "c"), CRAMPED)], fan("a", "cc"), budget_s=0)
    assert (refusal.status, refusal.reasons[0].code) == ("not_found", "budget_exhausted")
