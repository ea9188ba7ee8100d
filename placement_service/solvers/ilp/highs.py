"""Solves a Pyomo model with HiGHS.

The model goes over as one matrix. Pyomo's own interfaces add it row by row, which takes longer than most
solves, and redirect the process's output, which threads cannot share.
"""

from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, NamedTuple

import highspy
import numpy as np
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat

from placement_service.solvers.deadline import Deadline
from placement_service.solvers.kernels.compiler import Flags, Floats
from placement_service.solvers.search_state import TARGET_GAP

_Status = highspy.HighsModelStatus
_HAS_BOUND = (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit)
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": TARGET_GAP / 2,
    "mip_abs_gap": 0.0,
}
# HiGHS's tolerances are absolute, and near 1e-6. Costs are scaled so that the optimum is at least this ...
_SCALED_OPTIMUM = 1e2
_SCALED_COST_LIMIT = 1e9  # ... unless that takes a coefficient past this.


class MipResult(NamedTuple):
    """How a solve ended. If a solution was `found`, the model's variables hold the best one."""

    found: bool
    lower_bound: float  # infinite if there is none below the cutoff
    finished: bool


def solve(
    model: Any,
    deadline: Deadline,
    seed: int,
    *,
    at_least: float = 0.0,
    cutoff: float = inf,
    options: Mapping[str, Any] | None = None,
    on_solution: Callable[[], None] | None = None,
) -> MipResult:
    """Minimise an objective with no negative term, known to be `at_least`, among values below `cutoff`.

    Variables that have a value give HiGHS its first solution. `on_solution` is called during the search,
    whenever the variables hold a better one.
    """
    try:
        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
    except InfeasibleConstraintException:
        return MipResult(False, inf, True)
    deadline.check()
    costs = form.c.toarray().ravel()
    too_dear = (costs > cutoff) & [variable.is_integer() for variable in form.columns]
    costs[too_dear] = 0
    scale = _scale(costs, at_least)
    highs = highspy.Highs()
    settings = {**_OPTIONS, **(options or {}), "random_seed": seed % 2**31, "objective_bound": cutoff * scale}
    for name, value in settings.items():
        highs.setOptionValue(name, value)
    highs.passModel(_matrix_form(form, costs * scale, too_dear))
    start = {column: one.value for column, one in enumerate(form.columns) if one.value is not None}
    if start:
        highs.setSolution(len(start), np.fromiter(start, np.int32), np.fromiter(start.values(), np.float64))
    if on_solution:

        def report(event: Any) -> None:
            _assign(form, event.data_out.mip_solution.tolist())
            on_solution()

        highs.cbMipImprovingSolution.subscribe(report)
    highs.setOptionValue("time_limit", deadline.remaining)
    highs.run()

    status, info = highs.getModelStatus(), highs.getInfo()
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    if found:
        _assign(form, highs.getSolution().col_value)
    if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):  # no cost is negative
        return MipResult(found, cutoff, True)
    bound = info.mip_dual_bound / scale if status in _HAS_BOUND and info.mip_dual_bound < inf else 0.0
    if bound * scale < 1:  # within the tolerances' reach
        bound = 0.0
    return MipResult(found, min(bound, cutoff), status == _Status.kOptimal)


def _assign(form: Any, values: Iterable[float]) -> None:
    for variable, value in zip(form.columns, values, strict=True):
        variable.set_value(value, skip_validation=True)


def _scale(costs: Floats, at_least: float) -> float:
    positive = costs[costs > 0]
    if not len(positive):
        return 1.0
    return float(min(_SCALED_OPTIMUM / max(at_least, positive.min()), _SCALED_COST_LIMIT / positive.max()))


def _matrix_form(form: Any, costs: Floats, fixed_at_zero: Flags) -> Any:
    side = np.array([row.bound_type for row in form.rows])  # -1: at least, 0: equal, 1: at most
    kinds = highspy.HighsVarType
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = form.A.shape
    lp.col_cost_ = costs
    lp.col_lower_ = np.zeros(len(costs))
    uppers = [inf if (upper := variable.ub) is None else upper for variable in form.columns]
    lp.col_upper_ = np.where(fixed_at_zero, 0, uppers)
    lp.integrality_ = [
        kinds.kInteger if variable.is_integer() else kinds.kContinuous for variable in form.columns
    ]
    lp.row_lower_ = np.where(side <= 0, form.rhs, -inf)
    lp.row_upper_ = np.where(side >= 0, form.rhs, inf)
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = form.A.indptr, form.A.indices, form.A.data
    return lp
