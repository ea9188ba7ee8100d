"""A substrate with live placements on it, and the plan that takes some of them to other columns."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from placement_service.model import continuity
from placement_service.model.placement import Placement
from placement_service.model.plan import Plan, Step, Unplaced
from placement_service.model.request import DEFAULT_ALGORITHM
from placement_service.model.result import Result, Status
from placement_service.model.service import Service
from placement_service.model.verifier import InvalidPlacement, verify
from placement_service.solvers.column_generation.columns import (
    Column,
    Member,
    Selection,
    column_of,
    sparse,
    total_use,
)
from placement_service.solvers.column_generation.pricing import PricingCosts
from placement_service.solvers.data.network import SLACK, scarcity
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.planning.ordering import Transition
from placement_service.solvers.planning.polishing import polish


class Live(NamedTuple):
    id: str
    service: Service
    result: Result


class NetworkState:
    """`used` is by slot, and may include placements that are no members."""

    def __init__(self, substrate_data: SubstrateData, used: Floats) -> None:
        self.substrate_data, self.used, self.limits = substrate_data, used, substrate_data.limits
        self.ids: dict[Member, str] = {}
        self.olds: Selection = {}
        self._lives: dict[Member, Live] = {}
        # This tariff finds the fewest starts. Its charge for new arcs tends to keep the old paths, and so
        # gives `polished` a good placement to begin with.
        shares = scarcity(np.maximum(self.limits - used, 0.02 * self.limits))
        self.tariff = PricingCosts(2e-6 * shares, own=1e-4, per_start=1.0, per_detour=2e-3)

    def add_live(self, live: Live, weight: float, service: Service | None = None) -> Member:
        """`service` is what it is to become, if that is another."""
        old = Placement(live.result.instances, live.result.links)
        member = Member(service or live.service, weight, old)
        self.ids[member], self._lives[member] = live.id, live
        self.olds[member] = replace(column_of(Member(live.service), old, self.substrate_data), member=member)
        return member

    def add_new(self, id: str, service: Service, weight: float) -> Member:
        member = Member(service, weight)
        self.ids[member] = id
        return member

    def used_after(self, chosen: Selection, freed: Iterable[Member] = ()) -> Floats:
        """The members that are not chosen keep what they have, unless they are `freed`."""
        gone = (self.olds[member] for member in dict.fromkeys([*chosen, *freed]) if member in self.olds)
        size = len(self.used)
        return self.used - total_use(gone, size) + total_use(chosen.values(), size)

    def residual(self, chosen: Selection, freed: Iterable[Member] = ()) -> Floats:
        return (self.limits - self.used_after(chosen, freed)).clip(min=0, max=self.limits)

    def can_hold(self, chosen: Selection) -> bool:
        """Whether these fit beside all others."""
        return bool((total_use(chosen.values(), len(self.used)) <= self.residual({}, chosen) * SLACK).all())

    def peak(self, chosen: Selection) -> float:
        return float((self.used_after(chosen) * scarcity(self.limits)).max(initial=0.0))

    def is_valid(self, member: Member, placement: Placement, residual: Floats) -> bool:
        with suppress(InvalidPlacement):
            verify(
                member.service,
                self.substrate_data.substrate,
                placement,
                lambda slot: residual[self.substrate_data.slots[slot]] / SLACK,
            )
            return True
        return False

    def polished(self, chosen: Selection, deadline: Deadline, ceiling: float = 1.0) -> Selection:
        """Improve each changed placement in turn, on the room that the others leave.

        It starts no more instances than before, and takes no slot above `ceiling` times its capacity.
        """
        final, used = dict(chosen), self.used_after(chosen)
        changed = [column for column in chosen.values() if not column.stays]
        for position, column in enumerate(changed):
            if deadline.passed:
                break
            used[column.slots] -= column.amounts
            free, residual = ((share * self.limits - used).clip(min=0) for share in (1.0, min(ceiling, 1.0)))
            for left in (free, residual):  # rounding must not make the placement too large for its own room
                left[column.slots] = np.maximum(left[column.slots], column.amounts)
            # Most need far less than an even part of the time, so each may have more.
            until = deadline.share(min(1.0, 3 / (len(changed) - position + 2)))
            best = final[column.member] = polish(column, self.substrate_data.at(free), residual, until)
            used[best.slots] += best.amounts
        return final

    def plan(self, chosen: Selection, unplaced: Sequence[Unplaced] = (), ceiling: float = 1.0) -> Plan:
        """No path is given back if that would take a slot above `ceiling` times its capacity."""
        final = self._with_least_change(chosen, min(ceiling, 1.0))
        moved = {member: column for member, column in final.items() if _is_change(column)}
        return Plan(
            steps=self._steps(moved),
            unplaced=tuple(unplaced),
            peak_before=self.peak({}),
            peak_after=self.peak(moved),
        )

    def step_to(self, column: Column) -> Step:
        """For one member, even if nothing changes."""
        [step] = self._steps(self._with_least_change({column.member: column}, 1.0))
        return step

    def _with_least_change(self, chosen: Selection, ceiling: float) -> Selection:
        """Give instances their old ids, and links their old paths where those will still do."""
        final, used = dict(chosen), self.used_after(chosen)
        rerouted = []
        for member, column in chosen.items():
            if member.old and not column.stays:
                final[member] = replace(
                    column, placement=continuity.with_old_ids(column.placement, member.old)
                )
                rerouted.append(member)
        while True:  # a path that is given back frees another, which may be an old one too
            before = dict(final)
            for member in rerouted:
                column = final[member]
                used[column.slots] -= column.amounts
                final[member] = column = self._with_old_paths(
                    column, (ceiling * self.limits - used).clip(min=0)
                )
                used[column.slots] += column.amounts
            if final == before:
                return final

    def _with_old_paths(self, column: Column, residual: Floats) -> Column:
        """The same column if none will do."""
        member, placement = column.member, column.placement
        residual[column.slots] = np.maximum(residual[column.slots], column.amounts * SLACK)
        paths = continuity.old_paths(placement, self.olds[member].placement)
        if paths and self.is_valid(member, restored := continuity.with_paths(placement, paths), residual):
            return column_of(member, restored, self.substrate_data)
        for at, path in paths.items() if len(paths) > 1 else ():
            if self.is_valid(member, restored := continuity.with_paths(placement, {at: path}), residual):
                placement = restored
        return column if placement is column.placement else column_of(member, placement, self.substrate_data)

    def _steps(self, moved: Selection) -> tuple[Step, ...]:
        olds = {member: self.olds[member] for member in moved if member in self.olds}
        growth = {member: self._growth(column) for member, column in moved.items()}
        order = Transition(olds, moved, growth, self.used, self.limits).in_order()
        residual = self.substrate_data.at(self.residual({}, moved))
        return tuple(self._step(moved[member], residual, breaks) for member, breaks in order.items())

    def _growth(self, column: Column) -> Column:
        member = column.member
        if member.old is None:
            return column
        needed = continuity.growth(member.service, column.placement, self._lives[member].service, member.old)
        return Column(member, column.placement, *sparse(needed.items(), self.substrate_data))

    def _step(self, column: Column, residual: SubstrateData, breaks_first: bool) -> Step:
        member, new, live = column.member, column.placement, self._lives.get(column.member)
        old = member.old or Placement((), ())
        result = Result(
            status=Status.FEASIBLE,
            algorithm=DEFAULT_ALGORITHM,
            cost=verify(member.service, residual.substrate, new, residual.left),
            warnings=live.result.warnings
            if live and live.service is member.service
            else member.service.warnings,
            instances=new.instances,
            links=new.links,
        )
        had, has = set(old.instances), set(new.instances)
        return Step(
            id=self.ids[member],
            result=result,
            started=tuple(one for one in new.instances if one not in had),
            stopped=tuple(one for one in old.instances if one not in has),
            num_rerouted=continuity.num_rerouted(new, old),
            breaks_first=breaks_first,
            is_new=member.old is None,
        )


def _is_change(column: Column) -> bool:
    old, new = column.member.old, column.placement
    return old is None or set(old.instances) != set(new.instances) or set(old.links) != set(new.links)
