"""Asks for plans, and carries them out by the tests' own arithmetic."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from placement_service.model.placement import Placement
from placement_service.model.verifier import InvalidPlacement, verify
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.planning.network_state import LivePlacement, NetworkState
from tests.solvers.planning.cases import held_by
from tests.solvers.planning.sums import (
    HAIR,
    capacities,
    fits,
    named_links,
    num_started,
    parts,
    peak,
    takes,
    total,
)

AMPLE_S = 60  # for searches that end by themselves


def state_of(substrate, lives):
    substrate_data, used = SubstrateData(substrate), held_by(lives)
    return NetworkState(substrate_data, np.array([used[slot] for slot in substrate_data.slots], float))


def is_valid(service, substrate, placement):
    try:
        verify(service, substrate, Placement(placement.instances, placement.links))
    except InvalidPlacement:
        return False
    return True


def carry_out(plan, substrate, lives, services=None, ceiling=1.0):
    """The placements afterwards. `services` has the new ones, by id."""
    after = take_steps(plan.steps, substrate, lives, services, ceiling)
    assert plan.peak_before == pytest.approx(peak(held_by(lives), substrate))
    assert plan.peak_after == pytest.approx(peak(held_by(after), substrate))
    assert not {one.id for one in plan.unplaced} & {step.id for step in plan.steps}
    assert all(one.reasons for one in plan.unplaced)
    return after


def take_steps(steps, substrate, lives, services=None, ceiling=1.0):
    """No link may be rerouted if its old path would do within `ceiling` times each capacity."""
    before = {live.id: live for live in lives}
    assert len({step.id for step in steps}) == len(steps)
    after = before | {
        step.id: LivePlacement(step.id, (services or {}).get(step.id) or before[step.id].service, step.result)
        for step in steps
    }
    limits, broken = capacities(substrate), {step.id for step in steps if step.breaks_first}
    assert has_room(steps, broken, before, after, limits)
    assert not any(has_room(steps, broken - {id}, before, after, limits) for id in broken)
    used = held_by(after.values())
    for step in steps:
        new = after[step.id]
        assert is_valid(new.service, substrate, step.result)
        assert fits(used, limits, takes(new.service, new.result))
        assert step.is_new == (step.id not in before)
        old = Placement((), ()) if step.is_new else before[step.id].result
        _check_account(step, old)
        residual = {slot: ceiling * limit - HAIR * 10 * (ceiling < 1) for slot, limit in limits.items()}
        assert not any(_could_have_stayed(new, old, substrate, used, residual))
    return list(after.values())


def has_room(steps, broken, before, after, limits):
    """Whether no step takes a slot over its limit, or further over it."""
    held = {id: parts(live.service, live.result) for id, live in before.items() if id not in broken}
    for step in steps:
        old, new = held.get(step.id, {}), parts(after[step.id].service, step.result)
        more = total(Counter(use) - Counter(old.get(part, {})) for part, use in new.items())
        if not fits(total([more, *(use for one in held.values() for use in one.values())]), limits, more):
            return False
        held[step.id] = new
    return True


def _check_account(step, old):
    had, has = set(old.instances), set(step.result.instances)
    assert (set(step.started), set(step.stopped)) == (has - had, had - has)
    assert len(step.started) == num_started(step.result, old)
    assert not {one.id for one in step.started} & {one.id for one in had}
    stays, paths = {one.id for one in had & has}, {name: one.path for name, one in named_links(old).items()}
    assert step.num_rerouted == sum(
        link.source in stays and link.target in stays and paths.get(name) != link.path
        for name, link in named_links(step.result).items()
    )


def _could_have_stayed(new, old, substrate, used, residual):
    """For each rerouted link, whether its old path would do."""
    was, links, own = named_links(old), named_links(new.result), takes(new.service, new.result)
    for name, link in links.items():
        if name in was and was[name].path != link.path:
            back = replace(
                new.result, links=tuple((links | {name: replace(link, path=was[name].path)}).values())
            )
            use = takes(new.service, back)
            yield is_valid(new.service, substrate, back) and fits(used + use - own, residual, use - own)
