"""The client's calls about several services, or about changing live ones."""

from collections.abc import Callable, Iterable, Sequence
from numbers import Integral
from typing import Any

from placement_service.client._requests import key, service_message, set_reserve, set_substrate
from placement_service.model.batch import DEFAULT_BATCH_BUDGET_S, Batch, checked_weights
from placement_service.model.errors import InputError, quoted
from placement_service.model.plan import MAX_MOVES, Plan, Step
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.reservation import check_lease
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.utilisation import DEFAULT_SUBSTRATE
from placement_service.v1 import plans_pb2
from placement_service.v1.batch_pb2 import PlaceBatchRequest
from placement_service.wire.batch import decode_batch
from placement_service.wire.plans import decode_plan, decode_step


class JointCalls:
    """The methods of Client for batches, plans and modifications."""

    _call: Callable[..., Any]

    def place_batch(
        self,
        services: Iterable[Service],
        substrate: Substrate | str | None = None,
        *,
        budget_s: float = DEFAULT_BATCH_BUDGET_S,
        seed: int = 0,
        weights: Sequence[float] | None = None,
        reserve_as: Sequence[str] | None = None,
        lease_s: float | None = None,
        all_or_nothing: bool = False,
        strict: bool = False,
    ) -> Batch:
        """Decide many services together. `reserve_as` has an id for each, and reserves in one transaction."""
        check_request(DEFAULT_ALGORITHM, budget_s, seed)
        messages = list(map(service_message, services))
        request = PlaceBatchRequest(
            budget_s=float(budget_s),
            seed=int(seed),
            reserve=reserve_as is not None,
            all_or_nothing=all_or_nothing,
            strict=strict,
        )
        if reserve_as is not None and (isinstance(reserve_as, str) or len(reserve_as) != len(messages)):
            raise InputError("must be a list with one id for each service.", field="reserve_as")
        ids = [""] * len(messages) if reserve_as is None else [key(id, "reserve_as") for id in reserve_as]
        for message, weight, id in zip(messages, checked_weights(weights, len(messages)), ids, strict=True):
            request.items.add(service=message, weight=weight, id=id)
        if lease_s is not None:
            check_lease(lease_s)
            request.lease_s = float(lease_s)
        set_substrate(request, substrate)
        return decode_batch(self._call("PlaceBatch", request, request.budget_s))

    def modify(
        self,
        id: str,
        service: Service,
        *,
        budget_s: float = DEFAULT_BUDGET_S,
        dry_run: bool = False,
        strict: bool = False,
    ) -> Step:
        """Change the service of a reserved placement. Nothing changes unless the step's result is placed."""
        request = plans_pb2.ModifyRequest(
            id=key(id, "id"),
            service=service_message(service),
            budget_s=_budget(budget_s),
            dry_run=dry_run,
            strict=strict,
        )
        return decode_step(self._call("Modify", request, request.budget_s).step)

    def list_affected(self, substrate: str = DEFAULT_SUBSTRATE) -> dict[str, tuple[str, ...]]:
        """Return why each placement needs healing, by id."""
        reply = self._call(
            "ListAffected", plans_pb2.ListAffectedRequest(substrate=key(substrate, "substrate"))
        )
        return {one.id: tuple(one.causes) for one in reply.placements}

    def plan_healing(
        self, substrate: str = DEFAULT_SUBSTRATE, *, budget_s: float = DEFAULT_BATCH_BUDGET_S
    ) -> Plan:
        """Return a plan that saves the most of the affected placements, and starts the fewest instances."""
        request = plans_pb2.PlanHealingRequest(
            substrate=key(substrate, "substrate"), budget_s=_budget(budget_s)
        )
        return decode_plan(self._call("PlanHealing", request, request.budget_s).plan)

    def plan_defragmenting(
        self,
        substrate: str = DEFAULT_SUBSTRATE,
        *,
        max_moves: int,
        admit: Service | None = None,
        reserve_as: str | None = None,
        lease_s: float | None = None,
        budget_s: float = DEFAULT_BATCH_BUDGET_S,
        strict: bool = False,
    ) -> Plan:
        """Return a plan that makes room to `admit` and reserve a service, or else lowers the peak load."""
        if not isinstance(max_moves, Integral) or not 0 <= max_moves <= MAX_MOVES:
            problem = f"must be a whole number from 0 to {MAX_MOVES:,}, not {quoted(max_moves)}."
            raise InputError(problem, field="max_moves")
        if (admit is None) != (reserve_as is None):
            raise InputError("`admit` and `reserve_as` go together. Give both, or neither.")
        request = plans_pb2.PlanDefragmentingRequest(
            substrate=key(substrate, "substrate"),
            budget_s=_budget(budget_s),
            max_moves=int(max_moves),
            strict=strict,
        )
        if admit is not None:
            request.service.CopyFrom(service_message(admit))
        set_reserve(request, reserve_as, lease_s)
        return decode_plan(self._call("PlanDefragmenting", request, request.budget_s).plan)

    def apply_plan(self, plan_id: str) -> bool:
        """Commit a plan to the ledger. Return False if an earlier call has already done so."""
        return bool(self._call("ApplyPlan", plans_pb2.ApplyPlanRequest(id=key(plan_id, "id"))).applied)


def _budget(budget_s: float) -> float:
    check_request(DEFAULT_ALGORITHM, budget_s, 0)
    return float(budget_s)
