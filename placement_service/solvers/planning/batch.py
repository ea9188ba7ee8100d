"""One batch from start to end: decide, verify each placement, and verify that all fit together."""

from collections import defaultdict
from collections.abc import Sequence
from math import fsum, inf

from placement_service.model.batch import Batch, Bottleneck
from placement_service.model.errors import InputError
from placement_service.model.request import DEFAULT_ALGORITHM
from placement_service.model.result import OPTIMALITY_GAP, Reason, Result, Status
from placement_service.model.service import Service
from placement_service.model.slots import Slot
from placement_service.model.substrate import CAPACITY_TOLERANCE
from placement_service.model.use import use_of
from placement_service.model.verifier import InvalidPlacement, verify
from placement_service.solvers import checks
from placement_service.solvers.column_generation.columns import Column, JointRequest
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.admission import Admission
from placement_service.solvers.problem import Problem

_CROWDED_OUT = Reason(
    code="crowded_out",
    message="No room was found for it beside the requests that were accepted. See the batch's bottlenecks.",
)
_SHARE = 0.95  # of the budget, less the time to verify:
_VERIFY_S, _VERIFY_S_PER_ARC = 1e-3, 3e-7  # for each request
_MAX_BOTTLENECKS = 10


class BatchRun:
    """One run on one batch. The budget runs from when this is made. Raises InputError."""

    def __init__(
        self,
        services: Sequence[Service],
        weights: Sequence[float],
        substrate_data: SubstrateData,
        budget_s: float,
        seed: int,
    ) -> None:
        verify_s = len(services) * (_VERIFY_S + _VERIFY_S_PER_ARC * len(substrate_data.network.tail))
        self._deadline = Deadline(max(budget_s * _SHARE - verify_s, 0.75 * budget_s))
        requests = [JointRequest(service, weight) for service, weight in zip(services, weights, strict=True)]
        self._admission = Admission(requests, substrate_data, seed)
        self._substrate_data = self._admission.substrate_data
        self.warnings: list[tuple[str, ...]] = []
        for index, request in enumerate(requests):
            try:
                self.warnings.append(
                    checks.warnings(Problem(request.service, request.graph, self._substrate_data))
                )
            except InputError as error:
                raise InputError(str(error), field=f"services[{index}]") from None
        self._costs: dict[Column, float] = {}

    @property
    def progress(self) -> tuple[int, float]:
        """A value that changes when the result of `so_far` has become much better."""
        return len(self._admission.chosen), self._admission.accepted

    def finish(self) -> Batch:
        """Decide the batch, and return the verified results."""
        self._admission.run(self._deadline)
        return self.so_far()

    def so_far(self) -> Batch:
        """Return the verified results that there would be if it were stopped now.

        Any thread may call this.
        """
        admission = self._admission
        chosen = admission.chosen
        results = tuple(
            self._placed(chosen[request], warnings)
            if request in chosen
            else self._rejected(request, warnings)
            for request, warnings in zip(admission.requests, self.warnings, strict=True)
        )
        self._verify_together(results)
        accepted = fsum(request.weight for request in chosen)
        upper_bound = max(admission.upper_bound, accepted)
        return Batch(
            results=results, accepted=accepted, upper_bound=upper_bound, bottlenecks=self._bottlenecks()
        )

    def _placed(self, column: Column, warnings: tuple[str, ...]) -> Result:
        substrate_data, placement, alone = (
            self._substrate_data,
            column.placement,
            self._admission.alone.get(column.request),
        )
        if column not in self._costs:
            self._costs[column] = verify(
                column.request.service, substrate_data.substrate, placement, substrate_data.residual_of
            )
        cost, bound = self._costs[column], alone.lower_bound if alone else None
        return Result(
            status=Status.OPTIMAL if (bound or 0.0) >= cost * (1 - OPTIMALITY_GAP) else Status.FEASIBLE,
            algorithm=DEFAULT_ALGORITHM,
            cost=cost,
            lower_bound=None if bound is None else min(bound, cost),
            warnings=warnings,
            instances=placement.instances,
            links=placement.links,
        )

    def _rejected(self, request: JointRequest, warnings: tuple[str, ...]) -> Result:
        alone, status = self._admission.alone.get(request), Status.NOT_FOUND
        if alone and alone.lower_bound == inf:
            status, reasons = Status.INFEASIBLE, alone.reasons
        elif request in self._admission.tried and (alone is None or alone.column):
            reasons = (_CROWDED_OUT,)
        else:
            reasons = (alone and alone.reasons) or (checks.OUT_OF_TIME,)
        return Result(status=status, algorithm=DEFAULT_ALGORITHM, reasons=reasons, warnings=warnings)

    def _verify_together(self, results: Sequence[Result]) -> None:
        """Check from the results alone that all placements fit together."""
        total: dict[Slot, float] = defaultdict(float)
        for request, result in zip(self._admission.requests, results, strict=True):
            for slot, amount in use_of(request.service, result).by_slot():
                total[slot] += amount
        for slot, amount in total.items():
            if (
                slot in self._substrate_data.slots
                and amount > self._substrate_data.residual_of(slot) * CAPACITY_TOLERANCE
            ):
                raise InvalidPlacement("capacity", f"the batch takes {amount} of {slot}")

    def _bottlenecks(self) -> tuple[Bottleneck, ...]:
        """Rank the slots by what a given fraction more of each would gain, since their units differ."""
        prices, free, slots = self._admission.prices, self._admission.free, list(self._substrate_data.slots)
        worth = prices * free
        least = 0.01 * min((request.weight for request in self._admission.requests), default=0.0)
        return tuple(
            Bottleneck(
                host=slots[at][1],
                resource=slots[at][2] if slots[at][0] == "hosts" else None,
                to=slots[at][2] if slots[at][0] == "links" else None,
                free=float(free[at]),
                gain_per_unit=float(prices[at]),
            )
            for at in (-worth).argsort(kind="stable")[:_MAX_BOTTLENECKS].tolist()
            if worth[at] > least
        )
