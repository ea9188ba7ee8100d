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
    JointRequest,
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


class LivePlacement(NamedTuple):
    """A placement that is reserved, with its id and its service."""

    id: str
    service: Service
    result: Result


class NetworkState:
    """A substrate and its use by slot, which may include placements that the plan does not consider."""

    def __init__(self, substrate_data: SubstrateData, used: Floats) -> None:
        self.substrate_data, self.used, self.limits = substrate_data, used, substrate_data.limits
        self.ids: dict[JointRequest, str] = {}
        self.olds: Selection = {}
        self._lives: dict[JointRequest, LivePlacement] = {}
        # These costs find the fewest starts. The charge for new arcs tends to keep the old paths, and so
        # gives `polished` a good placement to begin with.
        shares = scarcity(np.maximum(self.limits - used, 0.02 * self.limits))
        self.pricing_costs = PricingCosts(2e-6 * shares, own=1e-4, per_start=1.0, per_detour=2e-3)

    def add_live(self, live: LivePlacement, weight: float, service: Service | None = None) -> JointRequest:
        """Add a live placement as a request. `service` is what it is to become, if that is another."""
        old = Placement(live.result.instances, live.result.links)
        request = JointRequest(service or live.service, weight, old)
        self.ids[request], self._lives[request] = live.id, live
        self.olds[request] = replace(
            column_of(JointRequest(live.service), old, self.substrate_data), request=request
        )
        return request

    def add_new(self, id: str, service: Service, weight: float) -> JointRequest:
        """Add a service that is not placed yet as a request."""
        request = JointRequest(service, weight)
        self.ids[request] = id
        return request

    def used_after(self, chosen: Selection, freed: Iterable[JointRequest] = ()) -> Floats:
        """Return the use by slot with the chosen columns.

        Other requests keep theirs, unless they are `freed`.
        """
        gone = (self.olds[request] for request in dict.fromkeys([*chosen, *freed]) if request in self.olds)
        size = len(self.used)
        return self.used - total_use(gone, size) + total_use(chosen.values(), size)

    def residual(self, chosen: Selection, freed: Iterable[JointRequest] = ()) -> Floats:
        """Return the residual capacity by slot that goes with `used_after`."""
        return (self.limits - self.used_after(chosen, freed)).clip(min=0, max=self.limits)

    def can_hold(self, chosen: Selection) -> bool:
        """Tell whether the chosen columns fit beside all other placements."""
        return bool((total_use(chosen.values(), len(self.used)) <= self.residual({}, chosen) * SLACK).all())

    def peak(self, chosen: Selection) -> float:
        """Return the highest used / capacity of any slot, with the chosen columns."""
        return float((self.used_after(chosen) * scarcity(self.limits)).max(initial=0.0))

    def is_valid(self, request: JointRequest, placement: Placement, residual: Floats) -> bool:
        """Tell whether the verifier accepts a placement on this residual capacity."""
        with suppress(InvalidPlacement):
            verify(
                request.service,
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
            best = final[column.request] = polish(
                column, self.substrate_data.with_residual(free), residual, until
            )
            used[best.slots] += best.amounts
        return final

    def plan(self, chosen: Selection, unplaced: Sequence[Unplaced] = (), ceiling: float = 1.0) -> Plan:
        """Return the plan to the chosen columns.

        No old path is kept that would take a slot above `ceiling` times its capacity.
        """
        final = self._with_least_change(chosen, min(ceiling, 1.0))
        moved = {request: column for request, column in final.items() if _is_change(column)}
        return Plan(
            steps=self._steps(moved),
            unplaced=tuple(unplaced),
            peak_before=self.peak({}),
            peak_after=self.peak(moved),
        )

    def step_to(self, column: Column) -> Step:
        """Return the step of one request to a column, even if nothing changes."""
        [step] = self._steps(self._with_least_change({column.request: column}, 1.0))
        return step

    def _with_least_change(self, chosen: Selection, ceiling: float) -> Selection:
        """Give instances their old ids, and links their old paths where those will still do."""
        final, used = dict(chosen), self.used_after(chosen)
        rerouted = []
        for request, column in chosen.items():
            if request.old and not column.stays:
                final[request] = replace(
                    column, placement=continuity.with_old_ids(column.placement, request.old)
                )
                rerouted.append(request)
        while True:  # a path that is given back frees another, which may be an old one too
            before = dict(final)
            for request in rerouted:
                column = final[request]
                used[column.slots] -= column.amounts
                final[request] = column = self._with_old_paths(
                    column, (ceiling * self.limits - used).clip(min=0)
                )
                used[column.slots] += column.amounts
            if final == before:
                return final

    def _with_old_paths(self, column: Column, residual: Floats) -> Column:
        """Return the column with the old paths that will still do."""
        request, placement = column.request, column.placement
        residual[column.slots] = np.maximum(residual[column.slots], column.amounts * SLACK)
        paths = continuity.old_paths(placement, self.olds[request].placement)
        if paths and self.is_valid(request, restored := continuity.with_paths(placement, paths), residual):
            return column_of(request, restored, self.substrate_data)
        for at, path in paths.items() if len(paths) > 1 else ():
            if self.is_valid(request, restored := continuity.with_paths(placement, {at: path}), residual):
                placement = restored
        return column if placement is column.placement else column_of(request, placement, self.substrate_data)

    def _steps(self, moved: Selection) -> tuple[Step, ...]:
        olds = {request: self.olds[request] for request in moved if request in self.olds}
        growth = {request: self._growth(column) for request, column in moved.items()}
        order = Transition(olds, moved, growth, self.used, self.limits).in_order()
        residual = self.substrate_data.with_residual(self.residual({}, moved))
        return tuple(self._step(moved[request], residual, breaks) for request, breaks in order.items())

    def _growth(self, column: Column) -> Column:
        request = column.request
        if request.old is None:
            return column
        needed = continuity.growth(
            request.service, column.placement, self._lives[request].service, request.old
        )
        return Column(request, column.placement, *sparse(needed.items(), self.substrate_data))

    def _step(self, column: Column, residual: SubstrateData, breaks_first: bool) -> Step:
        request, new, live = column.request, column.placement, self._lives.get(column.request)
        old = request.old or Placement((), ())
        result = Result(
            status=Status.FEASIBLE,
            algorithm=DEFAULT_ALGORITHM,
            cost=verify(request.service, residual.substrate, new, residual.residual_of),
            warnings=live.result.warnings
            if live and live.service is request.service
            else request.service.warnings,
            instances=new.instances,
            links=new.links,
        )
        had, has = set(old.instances), set(new.instances)
        return Step(
            id=self.ids[request],
            result=result,
            started=tuple(one for one in new.instances if one not in had),
            stopped=tuple(one for one in old.instances if one not in has),
            num_rerouted=continuity.num_rerouted(new, old),
            breaks_first=breaks_first,
            is_new=request.old is None,
        )


def _is_change(column: Column) -> bool:
    old, new = column.request.old, column.placement
    return old is None or set(old.instances) != set(new.instances) or set(old.links) != set(new.links)
