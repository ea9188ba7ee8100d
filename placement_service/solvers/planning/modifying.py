"""Changes one live service, and keeps what can stay."""

from contextlib import suppress
from dataclasses import replace

from placement_service.model.params import Params
from placement_service.model.placement import Placement
from placement_service.model.plan import Step
from placement_service.model.request import DEFAULT_ALGORITHM
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.solvers import checks
from placement_service.solvers.column_generation.columns import column_of
from placement_service.solvers.column_generation.pricing import cheapest
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.planning.network_state import LivePlacement, NetworkState
from placement_service.solvers.problem import Problem
from placement_service.solvers.solve import SolveRun


def modify(state: NetworkState, live: LivePlacement, service: Service, deadline: Deadline) -> Step | Result:
    """Return the step to the new service, or a result that says why it cannot replace the old one."""
    request = state.add_live(live, 1.0, service)
    substrate_data, column = (
        state.substrate_data.with_residual(residual := state.residual({}, [request])),
        None,
    )
    if request.old and state.is_valid(request, request.old, residual):
        column = column_of(request, request.old, substrate_data)
    with suppress(OutOfTime):
        until = deadline.share(0.6)
        column = (
            column
            or cheapest(request, substrate_data, state.pricing_costs, until, effort_s=until.remaining).column
        )
    if column is None:
        result = SolveRun(service, substrate_data, DEFAULT_ALGORITHM, deadline.remaining, 0, Params()).finish(
            explain=True
        )
        if not result.placed:
            return result
        column = column_of(request, Placement(result.instances, result.links), substrate_data)
    step = state.step_to(state.polished({request: column}, deadline.share(0.8))[request])
    warnings = checks.warnings(Problem(service, request.graph, substrate_data))
    return replace(step, result=replace(step.result, warnings=warnings))
