"""Defragmenting, against exhaustive search and in cases with one right answer."""

import random
from collections import Counter
from math import inf

import pytest

from placement_service import load_substrate, place
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.defragmenting import Defragmenting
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
from tests.solvers.planning.plans import AMPLE_S, carry_out, state_of
from tests.solvers.planning.sums import capacities, cheapest_choice, less, num_started, options, takes, total
from tests.solvers.planning.test_healing import damaged


def admit(substrate, lives, service, max_moves, budget_s=AMPLE_S):
    plan = Defragmenting(state_of(substrate, lives), lives, max_moves).admit(
        "new", service, Deadline(budget_s)
    )
    carry_out(plan, substrate, lives, {"new": service})
    assert plan.num_moves <= max_moves
    assert [step.id for step in plan.steps if step.is_new] == (["new"] if plan.steps else [])
    assert [(one.id, one.reasons[0].code) for one in plan.unplaced] == [("new", "no_plan")] * (not plan.steps)
    return plan


def lower_peak(substrate, lives, max_moves, budget_s=AMPLE_S):
    plan = Defragmenting(state_of(substrate, lives), lives, max_moves).lower_peak(Deadline(budget_s))
    carry_out(plan, substrate, lives, ceiling=min(1, plan.peak_after))
    assert plan.num_moves <= max_moves
    assert (plan.peak_after < plan.peak_before) == bool(plan.steps)
    return plan


def moves_of(live, substrate):
    moves = options(live.service, substrate, lambda new: max(1, num_started(new, live.result)))
    return [(0, takes(live.service, live.result)), *moves]


def against_exhaustive_search(seed):
    services, substrate = any_case(seed, 5 + 3 * (seed % 2))
    lives, max_moves = one_by_one(services, substrate), 1 + seed // 2 % 3
    rejected = [one for at, one in enumerate(services) if str(at) not in {live.id for live in lives}]
    if not (rejected := [one for one in rejected if place(one, substrate, explain=False).placed]):
        return Counter()
    plan = admit(substrate, lives, rejected[0], max_moves)
    menus = [options(rejected[0], substrate), *(moves_of(live, substrate) for live in lives)]
    least, ours = cheapest_choice(menus, capacities(substrate)), plan.num_moves if plan.steps else inf
    assert ours >= least
    return Counter(cases=1, possible=least <= max_moves, admitted=ours < inf, by_fewest=ours == least < inf)


@pytest.mark.parametrize(
    "seeds", [range(8, 18), pytest.param(range(18, 218), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_request_is_mostly_admitted_if_so_many_moves_can_do_it(seeds):
    counts = total(map(against_exhaustive_search, seeds))
    print(counts)
    assert counts["by_fewest"] >= 0.75 * counts["possible"] > 0


@pytest.mark.parametrize(
    "seeds", [range(12), pytest.param(range(12, 162), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_plans_can_be_carried_out_also_beside_overloads_and_failures(seeds):
    num_lowered = 0
    for seed in seeds:
        [newcomer, *services], whole = any_case(seed, 7)
        lives = one_by_one(services, whole)
        for substrate in (whole, damaged(whole, lives, random.Random(seed))):
            num_lowered += bool(lower_peak(substrate, lives, 1 + seed % 5).steps)
            admit(substrate, lives, newcomer, 1 + seed % 5)
    print(num_lowered)
    assert num_lowered > len(seeds) / 10


def test_a_request_that_fits_moves_nothing():
    [step] = admit(network({"a": 4}), [box_on("x", "a", 2)], box(2), 0).steps
    assert (step.is_new, step.num_moves, len(step.started)) == (True, 0, 1)


def test_room_is_made_before_the_request_takes_it():
    substrate, lives = network({"a": 4, "b": 4}), [box_on("x", "a", 2), box_on("y", "b", 2)]
    plan = admit(substrate, lives, box(4, "a"), 5)
    assert [(step.id, step.breaks_first) for step in plan.steps] == [("x", False), ("new", False)]
    assert not admit(substrate, lives, box(4, "a"), 0).steps


@pytest.mark.parametrize("size", [3, 10, 1000])
def test_a_request_that_all_but_fits_is_worth_a_move(size):
    assert admit(network({"a": size, "b": 1}), [box_on("x", "a", 1)], box(size), 1).num_moves == 1


def test_rerouting_is_one_move():
    cpus, links = dict.fromkeys("abc", 0), {"ab": 3, "ac": 1, "cb": 1}
    live = running("x", pipe(1, "a", "b"), network(cpus, links))
    moved, _ = admit(network(cpus, links), [live], pipe(3, "a", "b"), 1).steps
    assert (moved.started, moved.num_rerouted, moved.result.links[0].path) == ((), 1, ("a", "c", "b"))


def test_a_chain_of_moves_is_made_from_its_far_end_and_only_if_all_are_allowed():
    substrate = network(dict.fromkeys("abcd", 1))
    lives = [box_on(here, here, 1, here, there) for here, there in ("ab", "bc", "cd")]
    plan = admit(substrate, lives, box(1, "a"), 3)
    assert [step.id for step in plan.steps if not step.breaks_first] == ["c", "b", "a", "new"]
    assert not admit(substrate, lives, box(1, "a"), 2).steps


def test_a_swap_takes_one_of_the_two_down_first():
    lives = [box_on("large", "a", 3), box_on("small", "b", 2)]
    plan = admit(network({"a": 4, "b": 3}), lives, box(2, "a"), 2)
    assert (len(plan.steps), sum(step.breaks_first for step in plan.steps)) == (3, 1)


def test_no_live_placement_is_dropped_for_a_request():
    assert not admit(network({"a": 100}), [box_on("x", "a", 0.01)], box(100), 5).steps


def test_nothing_moves_to_a_host_that_is_draining():
    substrate, lives = (
        network({"a": 4, "b": 4}, down="b", state="draining"),
        [box_on(id, "a", 2) for id in "xy"],
    )
    assert not admit(substrate, lives, box(2), 5).steps
    assert not lower_peak(substrate, lives, 5).steps


@pytest.mark.parametrize(
    ("max_moves", "peak", "num_moves"), [(0, 1, 0), (1, 0.75, 1), (2, 0.5, 2), (9, 0.5, 2)]
)
def test_the_peak_falls_as_far_as_the_moves_allow(max_moves, peak, num_moves):
    plan = lower_peak(network({"a": 4, "b": 4}), [box_on(id, "a", 1) for id in "wxyz"], max_moves)
    assert (plan.peak_after, plan.num_moves) == (peak, num_moves)


def test_placements_that_are_no_candidates_keep_their_room():
    substrate, lives = network({"a": 4, "b": 4, "c": 2}), [box_on("x", "a", 2), box_on("other", "b", 3)]
    plan = Defragmenting(state_of(substrate, lives), lives[:1], 5).admit("new", box(4), Deadline(AMPLE_S))
    after = carry_out(plan, substrate, lives, {"new": box(4)})
    assert [host.capacity["cpu"] for host in less(substrate, held_by(after)).hosts.values()] == [0, 1, 0]


def test_an_overload_is_eased_even_if_it_cannot_be_ended():
    plan = lower_peak(network({"a": 1, "b": 9}), [box_on(id, "a", 1) for id in "wxyz"], 2)
    assert plan.peak_after < plan.peak_before == 4


def test_without_time_placements_or_limits_there_is_no_plan():
    substrate, lives = network({"a": 4, "b": 4}), [box_on("x", "a", 2), box_on("y", "a", 2)]
    assert not admit(substrate, lives, box(4, "a"), 5, budget_s=0).steps
    assert not lower_peak(substrate, lives, 5, budget_s=0).steps
    assert not admit(substrate, [], box(5), 5).steps
    assert not lower_peak(substrate, [], 5).steps
    assert not lower_peak(load_substrate({"hosts": {"a": {}}}), lives, 5).steps


def test_one_twin_moves_if_there_are_no_moves_for_both():
    live = running("x", fan("a", "aa"), network({"a": 4}))
    moved, _ = admit(network({"a": 6, "b": 9}, {"ab": 9}), [live], box(4, "a"), 1).steps
    assert [(one.vnf, one.host) for one in moved.started] == [("coder", "b")]
