"""Moves live placements, at most so many times, to admit a request or to lower the peak load."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from placement_service.model.plan import Plan, Unplaced
from placement_service.model.result import Reason
from placement_service.model.service import Service
from placement_service.solvers.column_generation.columns import Column, JointRequest, Selection, total_use
from placement_service.solvers.column_generation.pricing import cheapest
from placement_service.solvers.column_generation.search import ColumnGeneration
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.planning.network_state import LivePlacement, NetworkState

_ROUNDS = 12  # of pricing, to admit a request
_DIVES = 3
_SEARCH_SHARE = 0.95  # of the time. The rest, and what the search does not use, is for polishing
_ALL = 0.99  # of a request, as a sum of shares
_LEAST_RELIEF = 1e-3  # of the peak: less is not worth a move


class Defragmenting:
    """The search for a defragmenting plan, in which every live placement stays placed."""

    def __init__(self, state: NetworkState, lives: Sequence[LivePlacement], max_moves: int) -> None:
        self._state, self._max_moves = state, max_moves
        # A hundredth of the request is worth more than all the moves allowed. So if it has less than
        # `_ALL` in the linear programme, that is for lack of room, and not to save a move.
        self._worth = 200.0 * (max_moves + 1)
        self._requests = [state.add_live(live, 10 * self._worth) for live in lives]
        self._chosen: Selection = {}
        self._unplaced: list[Unplaced] = []
        self._ceiling = 1.0

    @property
    def progress(self) -> int:
        """A value that changes whenever the plan of `so_far` does."""
        return id(self._chosen)

    def so_far(self) -> Plan:
        """Return the best plan yet. Any thread may call this."""
        chosen = self._chosen
        return self._state.plan(chosen, () if chosen else self._unplaced, self._ceiling)

    def admit(self, id: str, service: Service, deadline: Deadline) -> Plan:
        """Return a plan that makes room for a new service, or one without steps if none is found."""
        state = self._state
        newcomer = state.add_new(id, service, self._worth)
        message = f"No plan was found that admits it with {self._max_moves} moves or fewer. One may exist."
        self._unplaced = [Unplaced(id=id, reasons=(Reason(code="no_plan", message=message),))]
        with suppress(OutOfTime):
            residual, effort_s = (
                state.substrate_data.with_residual(state.residual({})),
                min(0.05, deadline.remaining / 8),
            )
            if column := cheapest(newcomer, residual, None, deadline, effort_s=effort_s).column:
                self._chosen = {newcomer: column}
            elif self._max_moves:
                self._make_room(newcomer, deadline.share(_SEARCH_SHARE))
                self._chosen = state.polished(self._chosen, deadline.share(0.8))
        return self.so_far()

    def lower_peak(self, deadline: Deadline) -> Plan:
        """Return a plan that lowers the peak load, or one without steps if none is found."""
        state = self._state
        if self._requests and self._max_moves:
            search = self._search([], headroom=state.limits)
            until = deadline.share(_SEARCH_SHARE)
            search.generate(until.share(0.6))
            chosen = search.solve_integer(until.share(0.8), state.olds)
            if self._places_all(chosen, search) and state.peak(chosen) < state.peak({}) - _LEAST_RELIEF:
                self._ceiling, self._chosen = state.peak(chosen), chosen
                self._chosen = state.polished(chosen, deadline.share(0.8), self._ceiling)
        return self.so_far()

    def _search(self, others: list[JointRequest], headroom: Floats | None = None) -> ColumnGeneration:
        state = self._state
        # Where there is an overload already, the requests may at least keep what they have.
        residual = np.maximum(
            state.residual({}, self._requests), total_use(state.olds.values(), len(state.limits))
        )
        requests = [*self._requests, *others]
        search = ColumnGeneration(
            requests,
            state.substrate_data.with_residual(residual),
            state.pricing_costs,
            max_moves=self._max_moves,
            headroom=headroom,
        )
        search.add(state.olds.values())
        return search

    def _make_room(self, newcomer: JointRequest, deadline: Deadline) -> None:
        search = self._search([newcomer])
        search.generate(deadline.share(0.5), rounds=_ROUNDS)
        with suppress(OutOfTime):
            until = deadline.share(0.25)
            for at, _ in search.columns_in_use(newcomer, until)[:_DIVES]:
                search.add(self._displaced_columns(search.master.columns[at], until))
        columns = search.columns_in_use(newcomer, deadline)
        if sum(share for _, share in columns) < _ALL:  # not even in fractions
            return
        for at, _ in columns[:_DIVES]:
            dived = search.dive(deadline.share(0.4), first=at)
            self._consider(search.fill(dived, deadline.share(0.1)), search)
            if self._chosen:
                break
        if sum(column.num_moves for column in self._chosen.values()) != 1:
            self._consider(
                search.solve_integer(deadline.share(0.8), self._chosen or self._state.olds), search
            )

    def _displaced_columns(self, wanted: Column, deadline: Deadline) -> Iterator[Column]:
        """For each placement in the way, its least change if all others stay. Raises OutOfTime.

        Prices suggest moves that fit only in fractions, and would take an instance's twins along.
        """
        state = self._state
        left = state.limits - state.used_after({wanted.request: wanted})
        is_short = np.zeros(len(left), bool)
        is_short[wanted.slots] = left[wanted.slots] < 0
        for request in self._requests:
            if is_short[state.olds[request].slots].any():
                residual = state.substrate_data.with_residual(
                    state.residual({wanted.request: wanted}, [request])
                )
                column = cheapest(request, residual, state.pricing_costs, deadline, effort_s=0.0).column
                if column and column.num_moves <= self._max_moves:
                    yield column

    def _consider(self, chosen: Selection, search: ColumnGeneration) -> None:
        def value(selection: Selection) -> float:
            return sum(map(search.value, selection.values()))

        if self._places_all(chosen, search) and value(chosen) > value(self._chosen):
            self._chosen = chosen

    def _places_all(self, chosen: Selection, search: ColumnGeneration) -> bool:
        moved = {request: column for request, column in chosen.items() if not column.stays}
        return len(chosen) == len(search.requests) and self._state.can_hold(moved)
