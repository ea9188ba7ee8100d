"""Solves the tightened ILP over ever wider scopes, until the gap closes or the time ends.

A round keeps only the variables whose fixing bound is below a limit. Either its optimum is below the limit,
and so is optimal, or the limit is a lower bound. Small rounds come first, as they narrow the gap soonest.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from placement_service.solvers.deadline import Deadline, OutOfTime, TooLarge
from placement_service.solvers.ilp import highs
from placement_service.solvers.ilp.capacity import cut_overbooking
from placement_service.solvers.ilp.crowding import add_crowding_cuts
from placement_service.solvers.ilp.decoding import decode
from placement_service.solvers.ilp.model import OneStageModel
from placement_service.solvers.ilp.scope import Scope, scope_below
from placement_service.solvers.ilp.tightening import add_terminal_flows, limit_counts, terminal_flows
from placement_service.solvers.ilp.warm_start import start_from
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import TARGET_GAP, SearchState
from placement_service.solvers.steiner_dp.fixing import FixingBounds

_FIRST_ROUND_SIZE = 300  # choices
_GROWTH = 4
_MAX_FLOW_VARIABLES = 50_000
_SECONDS_PER_VARIABLE = 5e-5  # to build it, hand it over and set HiGHS up, none of which can be cut short

_FIRST_SOLUTION = {"mip_max_improving_sols": 1}


def solve_ilp(
    problem: Problem, fixing: FixingBounds, deadline: Deadline, seed: int, state: SearchState
) -> None:
    """Improve the incumbent and the bound. Raises OutOfTime, TooLarge or NotSupported if it cannot go on."""
    if state.incumbent is None:
        # Most such requests are infeasible, which the model without flows shows soonest.
        with suppress(OutOfTime, TooLarge):
            early = deadline.share(1 / 2)
            model = build_model(problem, scope_below(problem, fixing, inf), early)
            limit_counts(model)
            solve_round(model, early, seed, state, at_least=fixing.least, options=_FIRST_SOLUTION)
    for limit, is_last in _limits(fixing, state):
        if state.is_solved:
            return
        scope = scope_below(problem, fixing, limit)
        model = _tight_model(problem, scope, deadline)
        if state.incumbent is not None:
            start_from(model, state.incumbent)
        until = deadline if is_last else deadline.share(1 / 2)
        solve_round(
            model, until, seed, state, at_least=fixing.least, limit=limit, options={"presolve": "off"}
        )


def solve_round(
    model: OneStageModel,
    deadline: Deadline,
    seed: int,
    state: SearchState,
    *,
    at_least: float = 0.0,
    limit: float = inf,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Solve a model that holds an optimum of every request whose optimum is below `limit`."""
    separators = [found for one in model.problem.constraints if (found := one.add_rounded_rows(model))]
    while True:
        cost, is_cut = state.cost, False
        mip = highs.solve(
            model.pyomo,
            deadline,
            seed,
            at_least=at_least,
            cutoff=_above(cost),
            options=options,
            on_solution=partial(_report_incumbent, model, state) if state.on_incumbent else None,
        )
        if mip.found:
            solution = decode(model)
            is_cut = cut_overbooking(model, model.capacities)
            for separator in separators:
                is_cut |= separator(solution)
            solution.reroute()
            state.update_incumbent(solution)
        state.raise_bound(min(mip.lower_bound, limit))
        if state.is_solved or not mip.found or deadline.passed:
            return
        # A new cutoff lets HiGHS see costs that were too small beside the largest.
        can_rescale = mip.finished and mip.lower_bound < limit and state.cost < cost
        if not (is_cut or can_rescale):
            return


def _report_incumbent(model: OneStageModel, state: SearchState) -> None:
    """Report a solution while HiGHS runs, since it may be killed. The search state is left as it is."""
    solution = decode(model)
    solution.reroute()
    SearchState(cost=state.cost, on_incumbent=state.on_incumbent).update_incumbent(solution)


def _above(cost: float) -> float:
    """Return a limit that a solution of this cost is below, whatever the rounding."""
    return cost * (1 + TARGET_GAP) + 1e-300


def _limits(fixing: FixingBounds, state: SearchState) -> Iterator[tuple[float, bool]]:
    """Yield each round's limit, and whether it is the last. The incumbent's cost may fall between rounds."""
    ascending, size = fixing.ascending(), _FIRST_ROUND_SIZE
    while 2 * size < ascending.searchsorted(_above(state.cost)):
        if (limit := float(ascending[size])) > _above(max(ascending[0], state.lower_bound or 0.0)):
            yield limit, False
        size *= _GROWTH
    yield _above(state.cost), True


def _affordable(num_variables: int, deadline: Deadline) -> bool:
    return num_variables * _SECONDS_PER_VARIABLE < deadline.remaining


def build_model(problem: Problem, scope: Scope, deadline: Deadline) -> OneStageModel:
    """Build equations 1 to 9. Raises OutOfTime at once if they could not reach HiGHS in time."""
    if not _affordable(scope.size, deadline):
        raise OutOfTime
    return OneStageModel(problem, scope, deadline)


def _tight_model(problem: Problem, scope: Scope, deadline: Deadline) -> OneStageModel:
    model = build_model(problem, scope, deadline)
    limit_counts(model)
    add_crowding_cuts(model)
    num_flows = sum(len(scope.commodities[psi].arcs) for _, psi in terminal_flows(problem, scope))
    if num_flows <= _MAX_FLOW_VARIABLES and _affordable(4 * num_flows, deadline):
        add_terminal_flows(model)
    return model
