"""A substrate with live placements on it, and the plan that takes some of them to other columns."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from placement_service.model.placement import Placement
from placement_service.model.plan import Plan, Step, Unplaced
from placement_service.model.request import DEFAULT_ALGORITHM
from placement_service.model.result import Result, Status
from placement_service.model.service import Service
from placement_service.model.verifier import InvalidPlacement, verify
from placement_service.solvers.joint import continuity
from placement_service.solvers.joint.columns import Column, Member, Selection, column_of, sparse, total_use
from placement_service.solvers.joint.pricing import Tariff
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.network import SLACK, scarcity
from placement_service.solvers.terrain import Terrain


class Live(NamedTuple):
    id: str
    service: Service
    result: Result


class NetworkState:
    """`used` is by slot, and may include placements that are no members."""

    def __init__(self, terrain: Terrain, used: Floats) -> None:
        self.terrain, self.used, self.limits = terrain, used, terrain.limits
        self.ids: dict[Member, str] = {}
        self.olds: Selection = {}
        self._lives: dict[Member, Live] = {}
        # In order of weight: instances started, arcs newly used, and only then the cost.
        shares = scarcity(np.maximum(self.limits - used, 0.02 * self.limits))
        self.tariff = Tariff(1e-4 * shares, own=1e-4, per_start=1.0, per_detour=2e-3)

    def add_live(self, live: Live, weight: float, service: Service | None = None) -> Member:
        """`service` is what it is to become, if that is another."""
        old = Placement(live.result.instances, live.result.links)
        member = Member(service or live.service, weight, old)
        self.ids[member], self._lives[member] = live.id, live
        self.olds[member] = replace(column_of(Member(live.service), old, self.terrain), member=member)
        return member

    def add_new(self, id: str, service: Service, weight: float) -> Member:
        member = Member(service, weight)
        self.ids[member] = id
        return member

    def used_after(self, chosen: Selection, freed: Iterable[Member] = ()) -> Floats:
        """The members that are not chosen keep what they have, unless they are `freed`."""
        gone = (self.olds[member] for member in {*chosen, *freed} if member in self.olds)
        size = len(self.used)
        return self.used - total_use(gone, size) + total_use(chosen.values(), size)

    def room(self, chosen: Selection, freed: Iterable[Member] = ()) -> Floats:
        return (self.limits - self.used_after(chosen, freed)).clip(min=0, max=self.limits)

    def can_hold(self, chosen: Selection) -> bool:
        """Whether these fit beside all others."""
        return bool((total_use(chosen.values(), len(self.used)) <= self.room({}, chosen) * SLACK).all())

    def peak(self, chosen: Selection) -> float:
        return float((self.used_after(chosen) * scarcity(self.limits)).max(initial=0.0))

    def is_valid(self, member: Member, placement: Placement, room: Floats) -> bool:
        with suppress(InvalidPlacement):
            verify(
                member.service,
                self.terrain.substrate,
                placement,
                lambda slot: room[self.terrain.slots[slot]] / SLACK,
            )
            return True
        return False

    def plan(self, chosen: Selection, unplaced: Sequence[Unplaced] = (), ceiling: float = 1.0) -> Plan:
        """No path is given back if that would take a slot above `ceiling` times its capacity."""
        final = self._with_least_change(chosen, ceiling)
        moved = {member: column for member, column in final.items() if self._is_change(column)}
        room = self.terrain.at(self.room({}, moved) if moved else self.limits)
        steps = [self._step(moved[member], room, breaks) for member, breaks in self._in_order(moved).items()]
        return Plan(
            steps=tuple(steps),
            unplaced=tuple(unplaced),
            peak_before=self.peak({}),
            peak_after=self.peak(moved),
        )

    def _with_least_change(self, chosen: Selection, ceiling: float) -> Selection:
        """Give instances their old ids, and links their old paths where those will still do."""
        final, used = dict(chosen), self.used_after(chosen)
        for member, column in chosen.items():
            if member.old is None or column.stays:
                continue
            used[column.slots] -= column.amounts
            room = (ceiling * self.limits - used).clip(min=0)
            room[column.slots] = np.maximum(room[column.slots], column.amounts * SLACK)
            placement = continuity.with_old_ids(column.placement, member.old)
            paths = continuity.old_paths(placement, member.old)
            for some in [paths, *({at: path} for at, path in paths.items())] if paths else ():
                if self.is_valid(member, restored := continuity.with_paths(placement, some), room):
                    placement = restored
                    if some is paths:
                        break
            final[member] = column = column_of(member, placement, self.terrain)
            used[column.slots] += column.amounts
        return final

    def _is_change(self, column: Column) -> bool:
        old, new, live = column.member.old, column.placement, self._lives.get(column.member)
        if old is None or live is None or live.service is not column.member.service:
            return True
        return set(old.instances) != set(new.instances) or set(old.links) != set(new.links)

    def _in_order(self, moved: Selection) -> dict[Member, bool]:
        """The members in an order in which each finds room, and whether it has to go down at the start."""
        needs = {member: self._growth(column) for member, column in moved.items()}
        used, waiting = self.used.copy(), dict(moved)
        broken: set[Member] = set()
        order: dict[Member, bool] = {}

        def fits(member: Member) -> bool:
            need = moved[member] if member in broken else needs[member]
            return bool((used[need.slots] + need.amounts <= self.limits[need.slots] * (2 * SLACK - 1)).all())

        def free(member: Member) -> None:
            if old := self.olds.get(member):
                used[old.slots] -= old.amounts

        while waiting:
            num_done = len(order)
            for member in list(waiting):
                if fits(member):
                    column = waiting.pop(member)
                    used[column.slots] += column.amounts
                    order[member] = member in broken
                    if member not in broken:
                        free(member)
            if len(order) == num_done:
                blocker = self._worst_blocker(
                    [one for one in waiting if one not in broken], needs, waiting, used
                )
                broken.add(blocker)
                free(blocker)
        return order

    def _worst_blocker(
        self, members: list[Member], needs: Mapping[Member, Column], waiting: Selection, used: Floats
    ) -> Member:
        """The one that holds the most of what the others lack."""
        lacking = np.zeros(len(used))
        for member in waiting:
            need = needs[member]
            lacking[need.slots] += used[need.slots] + need.amounts > self.limits[need.slots]
        holders = [member for member in members if member in self.olds]
        if not holders:
            raise InvalidPlacement("capacity", "the placements of a plan do not fit together")
        return max(holders, key=lambda member: self.olds[member].priced(lacking * scarcity(self.limits)))

    def _growth(self, column: Column) -> Column:
        member = column.member
        if member.old is None:
            return column
        needed = continuity.growth(member.service, column.placement, self._lives[member].service, member.old)
        return Column(member, column.placement, *sparse(needed.items(), self.terrain))

    def _step(self, column: Column, room: Terrain, breaks_first: bool) -> Step:
        member, new, live = column.member, column.placement, self._lives.get(column.member)
        old = member.old or Placement((), ())
        result = Result(
            status=Status.FEASIBLE,
            algorithm=DEFAULT_ALGORITHM,
            cost=verify(member.service, room.substrate, new, room.left),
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
