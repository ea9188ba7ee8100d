"""Admits a batch: accepts the most weight by column generation, and then makes each placement cheap."""

from collections.abc import Sequence
from contextlib import suppress
from math import floor, fsum, inf

import numpy as np

from placement_service.model.verifier import verify
from placement_service.solvers.column_generation.columns import JointRequest, Selection, left_by
from placement_service.solvers.column_generation.initial_columns import add_initial_columns
from placement_service.solvers.column_generation.pricing import (
    PricingCosts,
    PricingResult,
    cheapest,
    objective_as_pricing_costs,
)
from placement_service.solvers.column_generation.search import ColumnGeneration
from placement_service.solvers.data.network import scarcity
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats

_SCARCITY_WEIGHT = 0.01  # of the least weight: what all of the substrate costs when nothing is scarce
_FRUITLESS_DIVES = 4
_MANY_REQUESTS = 50
_FEW_COLUMNS = 1000  # among more, HiGHS is slow to find a whole choice
_ROUNDING = 1 + 1e-7  # a bound's own, and the tolerance of capacities


class Admission:
    """The search for one batch. Another thread may read `chosen`, `alone` and `upper_bound` at any time."""

    def __init__(self, requests: Sequence[JointRequest], substrate_data: SubstrateData, seed: int) -> None:
        self.requests, self.substrate_data = requests, substrate_data.with_slots()
        assert self.substrate_data.free is not None
        self.free: Floats = self.substrate_data.free
        self.chosen: Selection = {}
        self.alone: dict[JointRequest, PricingResult] = {}  # on the substrate as it was before the batch
        self.tried: set[JointRequest] = set()  # beside the others
        self.prices = np.zeros(len(self.free))  # what one more unit of each slot would be worth
        self._search: ColumnGeneration | None = None
        self._rng = np.random.default_rng(seed)

    @property
    def accepted(self) -> float:
        """The weight of the requests that are placed."""
        return _weight(self.chosen)

    @property
    def upper_bound(self) -> float:
        """A weight that no method could exceed."""
        weights = [request.weight for request in self._possible()]
        bound = min(fsum(weights), self._search.upper_bound * _ROUNDING if self._search else inf)
        return float(floor(bound)) if all(weight.is_integer() for weight in weights) else bound

    def run(self, deadline: Deadline) -> None:
        """Decide the batch by the deadline."""
        with suppress(OutOfTime):
            is_exact = self._one_by_one(deadline, share=0.15)
            if self._has_gap():
                self._price_alone(
                    [one for one in self.requests if one not in self.chosen], deadline.share(0.1)
                )
            if self._has_gap():
                self._optimise(deadline.share(0.92))
            if self._has_gap() and not is_exact:
                self._one_by_one(deadline.share(1 / 2), share=1.0)
        self._polish(deadline.share(2 / 3))
        self._price_alone([request for request in self.requests if request not in self.alone], deadline)

    def _possible(self) -> list[JointRequest]:
        return [one for one in self.requests if one not in self.alone or self.alone[one].lower_bound < inf]

    def _has_gap(self) -> bool:
        return _weight(self.chosen) * _ROUNDING < self.upper_bound

    def _keep(self, chosen: Selection) -> bool:
        is_better = _weight(chosen) > _weight(self.chosen)
        self.chosen = chosen if is_better else self.chosen
        return is_better

    def _one_by_one(self, deadline: Deadline, share: float) -> bool:
        """Place the requests in order, as `place` would. Tell whether each was solved exactly."""
        free, is_exact = self.free.copy(), True
        chosen: Selection = {}
        spare = deadline.share(share)
        try:
            for position, request in enumerate(self.requests):
                # Few requests need more than the programme, so each may have more than an even part.
                effort_s = min(spare.remaining / 2, 3 * spare.remaining / (len(self.requests) - position))
                pricing = cheapest(
                    request, self.substrate_data.with_residual(free.copy()), None, deadline, effort_s=effort_s
                )
                is_exact &= pricing.is_solved
                self.tried.add(request)
                if not chosen:
                    self.alone[request] = pricing
                if pricing.column:
                    chosen[request] = pricing.column
                    pricing.column.take_from(free)
        except OutOfTime:
            is_exact = False
        self._keep(chosen)
        return is_exact

    def _price_alone(self, requests: list[JointRequest], deadline: Deadline) -> None:
        with suppress(OutOfTime):
            for position, request in enumerate(requests):
                effort_s = deadline.remaining / (len(requests) - position + 3)
                pricing = cheapest(
                    request, self.substrate_data, None, deadline, effort_s=effort_s, is_any_good=True
                )
                self.alone[request] = pricing

    def _optimise(self, deadline: Deadline) -> None:
        requests = self._possible()
        scarcity_weight = (
            _SCARCITY_WEIGHT * min(request.weight for request in requests) / max(1, len(self.free))
        )
        search = self._search = ColumnGeneration(
            requests, self.substrate_data, PricingCosts(scarcity_weight * scarcity(self.free))
        )
        search.add(self.chosen.values())
        search.add(pricing.column for pricing in self.alone.values() if pricing.column)
        step = 1.0 if all(request.weight.is_integer() for request in requests) else 0.0
        if len(requests) >= _MANY_REQUESTS and search.master.columns:
            add_initial_columns(search, self._rng, deadline.share(0.9))
            by_price = sorted(
                search.master.columns, key=lambda one: one.priced(search.best_prices) / one.request.weight
            )
            self._keep(search.fitting(by_price))
            self._keep(search.dive(deadline.share(0.3)))
        search.generate(deadline.share(0.6), enough=(_weight(self.chosen) + step) / _ROUNDING**2)
        if search.duals:
            self.prices = search.duals.by_slot
        num_fruitless, rng = 0, None
        while self._has_gap() and num_fruitless < _FRUITLESS_DIVES and not deadline.passed:
            is_better = self._keep(dived := search.dive(deadline.share(0.7), rng))
            if self._has_gap():
                is_better |= self._keep(search.fill(dived, deadline.share(0.1)))
            if self._has_gap() and len(search.master.columns) < _FEW_COLUMNS:
                is_better |= self._keep(search.solve_integer(deadline.share(0.1), self.chosen))
            num_fruitless, rng = 0 if is_better else num_fruitless + 1, self._rng

    def _polish(self, deadline: Deadline) -> None:
        """Place each request again on the residual capacity, by its own objective."""
        free = left_by(self.chosen.values(), self.free)
        with suppress(OutOfTime):
            for request, column in list(self.chosen.items()):
                if request in self.alone and self.alone[request].column is column:
                    continue
                pricing_costs = objective_as_pricing_costs(request.service, self.free)
                residual = free.copy()
                residual[column.slots] += column.amounts
                below = verify(
                    request.service,
                    self.substrate_data.substrate,
                    column.placement,
                    self.substrate_data.residual_of,
                ) * (1 - 1e-9)
                if better := cheapest(
                    request,
                    self.substrate_data.with_residual(residual),
                    pricing_costs,
                    deadline,
                    effort_s=0.0,
                    below=below,
                ).column:
                    free = residual.copy()
                    better.take_from(free)
                    self.chosen = self.chosen | {request: better}


def _weight(chosen: Selection) -> float:
    return fsum(request.weight for request in chosen)
