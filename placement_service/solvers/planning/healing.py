"""Takes placements off what is down or overloaded: the most of them, by the fewest moves."""

from collections.abc import Sequence
from contextlib import suppress

from placement_service.model.params import Params
from placement_service.model.plan import Plan, Unplaced
from placement_service.model.request import DEFAULT_ALGORITHM
from placement_service.model.result import Reason
from placement_service.solvers import checks
from placement_service.solvers.column_generation.columns import Column, JointRequest, Selection
from placement_service.solvers.column_generation.pricing import cheapest
from placement_service.solvers.column_generation.search import ColumnGeneration
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.planning.network_state import LivePlacement, NetworkState
from placement_service.solvers.solve import SolveRun

_WORTH = 1000.0  # of saving a placement, in moves


class Healing:
    """The search for a healing plan. A placement that cannot be saved keeps what it has."""

    def __init__(self, state: NetworkState, hit: Sequence[LivePlacement]) -> None:
        self._state = state
        self._requests = [state.add_live(live, _WORTH) for live in hit]
        self._chosen: Selection = {}
        self._is_polished = False
        self._reasons: dict[JointRequest, tuple[Reason, ...]] = {}

    @property
    def progress(self) -> tuple[int, ...]:
        """A value that changes whenever the plan of `so_far` does."""
        return *_merit(self._chosen), self._is_polished

    def finish(self, deadline: Deadline) -> Plan:
        """Search until the deadline at most, and return the plan."""
        self._chosen = self._one_by_one({}, deadline.share(0.5))
        if len(self._requests) > 1:
            with suppress(OutOfTime):
                self._together(deadline.share(0.6))
        self._polish(deadline.share(0.9 if len(self._chosen) == len(self._requests) else 0.6))
        unsaved = [request for request in self._requests if request not in self._chosen]
        for position, request in enumerate(unsaved):
            residual = self._state.residual(self._chosen, [request])
            self._reasons[request] = why_not(
                request, self._state, residual, deadline.share(0.8 / (len(unsaved) - position))
            )
        return self.so_far()

    def so_far(self) -> Plan:
        """Return the best plan yet. Any thread may call this."""
        chosen, state = self._chosen, self._state
        unplaced = [
            Unplaced(id=state.ids[request], reasons=self._reasons.get(request, (checks.OUT_OF_TIME,)))
            for request in self._requests
            if request not in chosen
        ]
        return state.plan(chosen, unplaced)

    def _polish(self, deadline: Deadline) -> None:
        """Polishing may free the room that saves another placement, which is then polished too."""
        while (polished := self._state.polished(self._chosen, deadline)) != self._chosen:
            self._chosen, self._is_polished = self._one_by_one(polished, deadline.share(1 / 2)), True
            if len(self._chosen) == len(polished):
                return

    def _one_by_one(self, chosen: Selection, deadline: Deadline) -> Selection:
        """Each on the room that all others leave. What one frees may save another, so it goes round again."""
        chosen, size = dict(chosen), -1
        with suppress(OutOfTime):
            while size < len(chosen):
                size = len(chosen)
                waiting = [request for request in self._requests if request not in chosen]
                for position, request in enumerate(waiting):
                    residual = self._state.residual(chosen, [request])
                    if column := self._best(request, residual, deadline, 1 / (len(waiting) - position + 1)):
                        chosen[request] = column
        return chosen

    def _best(
        self, request: JointRequest, residual: Floats, deadline: Deadline, share: float
    ) -> Column | None:
        state, old = self._state, self._state.olds[request]
        if old.fits(residual) and state.is_valid(request, old.placement, residual):
            return old
        substrate_data, effort_s = state.substrate_data.with_residual(residual), share * deadline.remaining
        return cheapest(request, substrate_data, state.pricing_costs, deadline, effort_s=effort_s).column

    def _together(self, deadline: Deadline) -> None:
        state, requests = self._state, self._requests
        residual = state.residual({}, requests)
        alone = [self._best(request, residual, deadline, 0.5 / len(requests)) for request in requests]
        ideal = {column.request: column for column in alone if column}
        if _merit(self._chosen) >= _merit(ideal):
            return
        hopeful = [request for request in requests if request in ideal or request in self._chosen]
        search = ColumnGeneration(
            hopeful,
            state.substrate_data.with_residual(residual := state.residual({}, hopeful)),
            state.pricing_costs,
        )
        search.add(one for one in [*ideal.values(), *self._chosen.values()] if one.fits(residual))
        search.generate(deadline.share(0.4))
        self._consider(
            search.fill(search.dive(deadline.share(0.4)), deadline.share(0.3)), deadline.share(0.3)
        )
        if _merit(self._chosen) < _merit(ideal):
            search.add(column for request, column in self._chosen.items() if request in hopeful)
            self._consider(search.solve_integer(deadline.share(0.5), self._chosen), deadline)

    def _consider(self, chosen: Selection, deadline: Deadline) -> None:
        """The search counted on the room of all requests, but those that it left out keep theirs."""
        while True:
            residual, kept = self._state.residual({}, chosen), {}
            for request, column in chosen.items():
                if column.fits(residual):
                    kept[request] = column
                    column.take_from(residual)
            if len(kept) == len(chosen):
                break
            chosen = kept
        self._chosen = max(self._chosen, self._one_by_one(chosen, deadline), key=_merit)


def _merit(chosen: Selection) -> tuple[int, int, int]:
    columns = chosen.values()
    return len(chosen), -sum(one.num_started for one in columns), sum(one.stays for one in columns)


def why_not(
    request: JointRequest, state: NetworkState, residual: Floats, deadline: Deadline
) -> tuple[Reason, ...]:
    """Return the reasons that `place` would give on this residual capacity."""
    if deadline.passed:
        return (checks.OUT_OF_TIME,)
    run = SolveRun(
        request.service,
        state.substrate_data.with_residual(residual),
        DEFAULT_ALGORITHM,
        deadline.remaining,
        0,
        Params(),
    )
    return run.finish(explain=True).reasons or (checks.OUT_OF_TIME,)
