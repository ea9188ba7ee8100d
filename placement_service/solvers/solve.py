"""One request from start to end: compose, solve, verify."""

from math import inf

from placement_service.composition.builder import augment
from placement_service.model.errors import refuse_warnings
from placement_service.model.params import Params
from placement_service.model.request import SOLVER_SHARE
from placement_service.model.result import OPTIMALITY_GAP, Reason, Result, Status
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.verifier import verify
from placement_service.solvers import checks
from placement_service.solvers.algorithms import solve
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.explanation import diagnosis
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.solution import Solution
from placement_service.solvers.task import Task


class SolveRun:
    """One run of an algorithm on one request. The budget runs from when this is made.

    Raises InputError for a service whose augmented graph is past the cap.
    """

    def __init__(
        self,
        service: Service,
        where: Substrate | SubstrateData,
        algorithm: str,
        budget_s: float,
        seed: int,
        params: Params,
    ) -> None:
        deadline = Deadline(budget_s * SOLVER_SHARE)
        self._problem = Problem(service, augment(service), where)
        self._task = Task(self._problem, deadline, seed, params)
        self._algorithm = algorithm
        self._state = SearchState()
        self._best_seen: tuple[Solution | None, float] = None, inf
        self._bound_seen: float | None = None

    def refuse_warnings(self) -> None:
        """Raise InputError if the result would have a warning."""
        refuse_warnings(checks.warnings(self._problem))

    def finish(self, *, explain: bool, watched: bool = False) -> Result:
        """Solve, and return the verified result. If it is `watched`, another thread may call `so_far`."""
        state = self._state
        state.on_incumbent = self._note_incumbent if watched else None
        try:
            solve(self._algorithm, self._task, state)
        finally:
            state.on_incumbent = None  # a cycle would leave the tables to the garbage collector
        # HiGHS may report a feasible solution and then time out on an infeasible one. The first is kept.
        if self._best_seen[1] < state.cost * (1 - OPTIMALITY_GAP):
            state.update_incumbent(self._best_seen[0])
        reasons = state.reasons
        if explain and state.incumbent is None and state.is_solved:
            reasons = diagnosis.explain(self._task, reasons)
        return self._result(state.incumbent, state.lower_bound, reasons)

    @property
    def progress(self) -> tuple[float, float | None]:
        """A value that changes whenever the result of `so_far` does."""
        return self._best_seen[1], self._best_bound()

    def so_far(self) -> Result:
        """Return the result that there would be if the algorithm were stopped now."""
        bound = self._best_bound()
        why = checks.NO_PLACEMENT if bound == inf else checks.OUT_OF_TIME
        return self._result(self._best_seen[0], bound, self._state.reasons or (why,))

    def _best_bound(self) -> float | None:
        """`ilp1stage` sets its bound aside while HiGHS runs, but it still holds."""
        if (bound := self._state.lower_bound) is not None:
            self._bound_seen = max(bound, self._bound_seen or 0.0)
        return self._bound_seen

    def _note_incumbent(self, solution: Solution, cost: float) -> None:
        if cost < self._best_seen[1]:
            self._best_seen = solution, cost

    def _result(self, solution: Solution | None, bound: float | None, reasons: tuple[Reason, ...]) -> Result:
        warnings = checks.warnings(self._problem)
        if solution is None:
            return Result(
                status=Status.INFEASIBLE if bound == inf else Status.NOT_FOUND,
                algorithm=self._algorithm,
                lower_bound=None if bound == inf else bound,
                reasons=reasons,
                warnings=warnings,
            )
        placement, substrate_data = solution.to_placement(), self._problem.substrate_data
        left = None if substrate_data.free is None else substrate_data.residual_of
        cost = verify(self._problem.service, substrate_data.substrate, placement, left)
        is_proven = (bound or 0.0) >= cost * (1 - OPTIMALITY_GAP)
        return Result(
            status=Status.OPTIMAL if is_proven else Status.FEASIBLE,
            algorithm=self._algorithm,
            cost=cost,
            lower_bound=None if bound is None else min(bound, cost),
            warnings=warnings,
            instances=placement.instances,
            links=placement.links,
        )
