"""The master problem: which columns to take.

maximise    sum value[p] x[p]  +  headroom_value h
subject to  sum x[p] over a request's columns <= 1
            sum use[p, s] x[p]  +  headroom[s] h <= free[s]      for each slot s
            sum moves[p] x[p] <= max_moves
"""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

import highspy
import numpy as np

from placement_service.solvers.column_generation.columns import Column, JointRequest, Selection
from placement_service.solvers.data.network import scarcity
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats

_PRIMAL_SIMPLEX, _DUAL_SIMPLEX = 4, 1
_FEW_REQUESTS = 450  # with more, the interior point method from scratch beats the simplex from its last basis


class Duals(NamedTuple):
    """The dual prices of the master problem's rows."""

    by_request: dict[JointRequest, float]
    by_slot: Floats  # for each unit
    per_move: float


class LpSolution(NamedTuple):
    """An optimum of the linear programme."""

    value: float
    shares: Floats  # by column
    duals: Duals


class Master:
    """The restricted master problem. HiGHS keeps its basis, so solving again after a change is quick."""

    def __init__(
        self,
        requests: Sequence[JointRequest],
        free: Floats,
        max_moves: float = inf,
        headroom: Floats | None = None,
    ) -> None:
        """`headroom` is what one unit of h takes of each slot. That unit is worth as much as a request."""
        self.columns: list[Column] = []
        self._row_of = {request: len(free) + 1 + index for index, request in enumerate(requests)}
        self._scale = scarcity(free)  # rows are shares of what is free, as HiGHS's tolerances are absolute
        self._seen: set[tuple[JointRequest, int, bytes, bytes]] = set()
        self._highs = highs = highspy.Highs()
        for name, value in (("output_flag", False), ("threads", 1)):
            highs.setOptionValue(name, value)
        uppers = np.concatenate([np.ones(len(free)), [max_moves], np.ones(len(requests))])
        none = np.zeros(0, np.int32)
        highs.addRows(len(uppers), np.full(len(uppers), -inf), uppers, 0, none, none, np.zeros(0))
        taken = np.zeros(len(free)) if headroom is None else headroom * self._scale
        slots = np.flatnonzero(taken).astype(np.int32)
        worth = min((request.weight for request in requests), default=0.0) / 2
        highs.addCol(-worth, 0.0, float(headroom is not None), len(slots), slots, taken[slots])
        self._strategy = _PRIMAL_SIMPLEX

    def add(self, column: Column, value: float) -> bool:
        """Add a column of this value, and tell whether it is new."""
        order = column.slots.argsort()
        slots, amounts = column.slots[order], column.amounts[order]
        if (key := (column.request, column.num_moves, slots.tobytes(), amounts.tobytes())) in self._seen:
            return False
        self._seen.add(key)
        self.columns.append(column)
        rows = np.append(slots, [len(self._scale), self._row_of[column.request]]).astype(np.int32)
        entries = np.append(amounts * self._scale[slots], [column.num_moves, 1.0])
        self._highs.addCol(-value, 0.0, inf, len(rows), rows, entries)
        return True

    def restrict(self, taken: Sequence[int] = (), barred: Sequence[int] = ()) -> None:
        """Set these columns to 1 and to 0, by their positions, and free all others."""
        size = len(self.columns)
        lower, upper = np.zeros(size), np.full(size, inf)
        lower[list(taken)], upper[list(barred)] = 1.0, 0.0
        self._highs.changeColsBounds(size, np.arange(1, size + 1, dtype=np.int32), lower, upper)
        self._strategy = _DUAL_SIMPLEX  # which goes on from a basis that bounds have made infeasible

    def relax(self, deadline: Deadline) -> LpSolution:
        """Solve the linear relaxation. Raises OutOfTime, also if HiGHS fails."""
        highs = self._highs
        is_large = len(self._row_of) > _FEW_REQUESTS
        highs.setOptionValue("solver", "ipx" if is_large else "simplex")
        highs.setOptionValue("presolve", "on" if is_large else "off")
        highs.setOptionValue("simplex_strategy", self._strategy)
        highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
        highs.run()
        self._strategy = _PRIMAL_SIMPLEX
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise OutOfTime
        solution, size = highs.getSolution(), len(self._scale)
        duals = (-np.array(solution.row_dual)).clip(min=0)
        by_request = dict(zip(self._row_of, duals[size + 1 :].tolist(), strict=True))
        return LpSolution(
            -highs.getObjectiveValue(),
            np.array(solution.col_value)[1:],
            Duals(by_request, duals[:size] * self._scale, float(duals[size])),
        )

    def solve_integer(self, deadline: Deadline, start: Selection) -> list[Column]:
        """Return the best integer solution that HiGHS finds in time.

        Its tolerance may let that overbook a little.
        """
        model, kinds = self._highs.getLp(), highspy.HighsVarType
        model.integrality_ = [kinds.kContinuous, *[kinds.kInteger] * len(self.columns)]
        highs = highspy.Highs()
        options = {"output_flag": False, "threads": 1, "mip_rel_gap": 1e-7, "time_limit": deadline.remaining}
        for name, value in options.items():
            highs.setOptionValue(name, value)
        highs.passModel(model)
        chosen = np.array([0.0, *(start.get(column.request) is column for column in self.columns)])
        highs.setSolution(len(chosen), np.arange(len(chosen), dtype=np.int32), chosen)
        highs.run()
        if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return []
        shares = highs.getSolution().col_value[1:]
        return [column for column, share in zip(self.columns, shares, strict=True) if share > 0.5]
