"""The functions that place one service, or a batch of them, in the caller's process."""

from collections.abc import Iterable, Mapping, Sequence

from placement_service.model.batch import DEFAULT_BATCH_BUDGET_S, Batch, checked_weights
from placement_service.model.errors import InputError
from placement_service.model.params import parse_params
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.planning.batch import BatchRun
from placement_service.solvers.solve import SolveRun
from placement_service.solvers.warm_up import warm_up

__all__ = ["place", "place_batch", "warm_up"]


def place(
    service: Service,
    substrate: Substrate,
    algorithm: str = DEFAULT_ALGORITHM,
    budget_s: float = DEFAULT_BUDGET_S,
    seed: int = 0,
    *,
    params: Mapping[str, float] | None = None,
    explain: bool = True,
    strict: bool = False,
) -> Result:
    """Compose a service and embed it in what is free on a substrate, at the least cost. Nothing is reserved.

    `params` sets a heuristic's settings by name, as in {"beta": 8}. Without `explain`, an infeasible request
    is answered as soon as that is proven, with no search for its cause or for a change that admits it.
    With `strict`, what would be a warning in the result is an InputError.

    The first call in a process loads the solver, and that is not counted in `budget_s`. Equal arguments give
    equal results unless the budget ends the search. Safe to call from several threads.

    Raises InputError for a bad argument, or a service whose augmented graph is past the cap.
    A request that does not fit is a result, not an error.
    """
    _check_kind(service, Service, "service")
    _check_kind(substrate, Substrate, "substrate")
    check_request(algorithm, budget_s, seed)
    settings = parse_params(algorithm, params)
    warm_up()
    run = SolveRun(service, substrate, algorithm, float(budget_s), int(seed), settings)
    if strict:
        run.refuse_warnings()
    return run.finish(explain=explain)


def place_batch(
    services: Iterable[Service],
    substrate: Substrate,
    budget_s: float = DEFAULT_BATCH_BUDGET_S,
    seed: int = 0,
    *,
    weights: Sequence[float] | None = None,
) -> Batch:
    """Decide many services together: accept the most, or the most weight, and then at a low cost.

    The batch is a sequence of one result for each service, in order. Each cost is on the substrate as it
    was given. Nothing is reserved. Raises InputError for a bad argument.
    """
    if isinstance(services, Service) or not isinstance(services, Iterable):
        raise InputError("must be a list of services.", field="services")
    listed = list(services)
    for index, service in enumerate(listed):
        _check_kind(service, Service, f"services[{index}]")
    _check_kind(substrate, Substrate, "substrate")
    check_request(DEFAULT_ALGORITHM, budget_s, seed)
    checked = checked_weights(weights, len(listed))
    warm_up()
    return BatchRun(listed, checked, SubstrateData(substrate), float(budget_s), int(seed)).finish()


def _check_kind(value: object, kind: type, field: str) -> None:
    if not isinstance(value, kind):
        name = kind.__name__
        raise InputError(f"must be a {name}. Make one with load_{name.lower()}.", field=field)
