"""The main job, as programs call it."""

from collections.abc import Mapping

from placement_service.model.errors import InputError
from placement_service.model.params import parse_params
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.solvers.attempt import Attempt
from placement_service.solvers.warm_up import warm_up

__all__ = ["place", "warm_up"]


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
    for name, value, kind in (("service", service, Service), ("substrate", substrate, Substrate)):
        if not isinstance(value, kind):
            raise InputError(f"must be a {kind.__name__}. Make one with load_{name}.", field=name)
    check_request(algorithm, budget_s, seed)
    settings = parse_params(algorithm, params)
    warm_up()
    attempt = Attempt(service, substrate, algorithm, float(budget_s), int(seed), settings)
    if strict:
        attempt.refuse_warnings()
    return attempt.finish(explain=explain)
