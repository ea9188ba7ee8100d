"""Solves the tightened ILP over ever wider scopes, until the gap closes or the time ends.

A round keeps only the choices whose floor is below a limit. Either its optimum is below the limit, and so
optimal, or the limit is a lower bound. Small rounds come first, as they improve both ends soonest.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from math import inf
from typing import Any

from placement_service.solvers.deadline import Deadline, OutOfTime, TooLarge
from placement_service.solvers.dynamic.floors import Floors
from placement_service.solvers.ilp import highs
from placement_service.solvers.ilp.capacity import cut_overbooking
from placement_service.solvers.ilp.crowding import add_crowding_cuts
from placement_service.solvers.ilp.decoding import decode
from placement_service.solvers.ilp.model import Model
from placement_service.solvers.ilp.scope import Scope, scope_below
from placement_service.solvers.ilp.tightening import add_terminal_flows, limit_counts, terminal_flows
from placement_service.solvers.ilp.timing import Timing
from placement_service.solvers.ilp.warm_start import start_from
from placement_service.solvers.outcome import TARGET_GAP, Outcome
from placement_service.solvers.problem import Problem

_FIRST_ROUND_SIZE = 300  # choices
_GROWTH = 4
_MAX_FLOW_VARIABLES = 50_000
_SECONDS_PER_VARIABLE = 5e-5  # to build it, hand it over and set HiGHS up, none of which can be cut short

_FIRST_SOLUTION = {"mip_max_improving_sols": 1}


def search(problem: Problem, floors: Floors, deadline: Deadline, seed: int, outcome: Outcome) -> None:
    """Improve `outcome`. Raises OutOfTime or TooLarge if it cannot go on."""
    if outcome.draft is None:
        # Most such requests are infeasible, which the model without flows shows soonest.
        with suppress(OutOfTime, TooLarge):
            early = deadline.share(1 / 2)
            model = build_model(problem, scope_below(problem, floors, inf), early)
            limit_counts(model)
            solve_round(model, early, seed, outcome, at_least=floors.least, options=_FIRST_SOLUTION)
    for limit, is_last in _limits(floors, outcome):
        if outcome.settled:
            return
        scope = scope_below(problem, floors, limit)
        model = _tight_model(problem, scope, deadline)
        if outcome.draft is not None:
            start_from(model, outcome.draft)
        until = deadline if is_last else deadline.share(1 / 2)
        solve_round(
            model, until, seed, outcome, at_least=floors.least, limit=limit, options={"presolve": "off"}
        )


def solve_round(
    model: Model,
    deadline: Deadline,
    seed: int,
    outcome: Outcome,
    *,
    at_least: float = 0.0,
    limit: float = inf,
    options: Mapping[str, Any] | None = None,
) -> None:
    """Solve a model that holds an optimum of every request whose optimum is below `limit`."""
    timing = Timing(model, model.problem.delays) if model.problem.delays else None
    while True:
        cost, is_cut = outcome.cost, False
        solution = highs.solve(
            model.pyomo,
            deadline,
            seed,
            at_least=at_least,
            cutoff=_above(cost),
            options=options,
            on_solution=partial(_show, model, outcome) if outcome.onlooker else None,
        )
        if solution.found:
            draft = decode(model)
            is_cut = cut_overbooking(model, model.hosts + model.links)
            is_cut |= timing is not None and timing.cut_lateness(draft)
            draft.straighten()
            outcome.offer(draft)
        outcome.raise_bound(min(solution.lower_bound, limit))
        if outcome.settled or not solution.found or deadline.passed:
            return
        # A new cutoff lets HiGHS see costs that were too small beside the largest.
        can_rescale = solution.finished and solution.lower_bound < limit and outcome.cost < cost
        if not (is_cut or can_rescale):
            return


def _show(model: Model, outcome: Outcome) -> None:
    """HiGHS may be killed before it returns. The search itself goes on as if nobody had looked."""
    draft = decode(model)
    draft.straighten()
    Outcome(cost=outcome.cost, onlooker=outcome.onlooker).offer(draft)


def _above(cost: float) -> float:
    """A limit that a placement of this cost is below, whatever the rounding."""
    return cost * (1 + TARGET_GAP) + 1e-300


def _limits(floors: Floors, outcome: Outcome) -> Iterator[tuple[float, bool]]:
    """Each round's limit, and whether it is the last. The best cost may fall between rounds."""
    ascending, size = floors.ascending(), _FIRST_ROUND_SIZE
    while 2 * size < ascending.searchsorted(_above(outcome.cost)):
        if (limit := float(ascending[size])) > _above(max(ascending[0], outcome.lower_bound or 0.0)):
            yield limit, False
        size *= _GROWTH
    yield _above(outcome.cost), True


def _affordable(num_variables: int, deadline: Deadline) -> bool:
    return num_variables * _SECONDS_PER_VARIABLE < deadline.remaining


def build_model(problem: Problem, scope: Scope, deadline: Deadline) -> Model:
    """Equations 1 to 9. Raises OutOfTime at once if they could not reach HiGHS in time."""
    if not _affordable(scope.size, deadline):
        raise OutOfTime
    return Model(problem, scope, deadline)


def _tight_model(problem: Problem, scope: Scope, deadline: Deadline) -> Model:
    model = build_model(problem, scope, deadline)
    limit_counts(model)
    add_crowding_cuts(model)
    num_flows = sum(len(scope.commodities[psi].arcs) for _, psi in terminal_flows(problem, scope))
    if num_flows <= _MAX_FLOW_VARIABLES and _affordable(4 * num_flows, deadline):
        add_terminal_flows(model)
    return model
