"""A batch: accept the most weight, and then make each placement cheap."""

from collections.abc import Sequence
from contextlib import suppress
from math import floor, fsum, inf

import numpy as np

from placement_service.model.verifier import verify
from placement_service.solvers.column_generation.columns import Member, Selection, left_by
from placement_service.solvers.column_generation.initial_columns import warm_up
from placement_service.solvers.column_generation.pricing import (
    PricingCosts,
    PricingResult,
    cheapest,
    objective_tariff,
)
from placement_service.solvers.column_generation.search import Search
from placement_service.solvers.data.network import scarcity
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats

_LEANNESS = 0.01  # of the least weight: what all of the substrate costs when nothing is scarce
_FRUITLESS_DIVES = 4
_MANY_MEMBERS = 50
_FEW_COLUMNS = 1000  # among more, HiGHS is slow to find a whole choice
_ROUNDING = 1 + 1e-7  # a bound's own, and the tolerance of capacities


class Admission:
    """Another thread may read `chosen`, `alone` and `upper_bound` at any time."""

    def __init__(self, members: Sequence[Member], substrate_data: SubstrateData, seed: int) -> None:
        self.members, self.substrate_data = members, substrate_data.with_slots()
        assert self.substrate_data.free is not None
        self.free: Floats = self.substrate_data.free
        self.chosen: Selection = {}
        self.alone: dict[Member, PricingResult] = {}  # on the substrate as it was before the batch
        self.tried: set[Member] = set()  # beside the others
        self.prices = np.zeros(len(self.free))  # what one more unit of each slot would be worth
        self._search: Search | None = None
        self._rng = np.random.default_rng(seed)

    @property
    def accepted(self) -> float:
        return _weight(self.chosen)

    @property
    def upper_bound(self) -> float:
        weights = [member.weight for member in self._possible()]
        bound = min(fsum(weights), self._search.upper_bound * _ROUNDING if self._search else inf)
        return float(floor(bound)) if all(weight.is_integer() for weight in weights) else bound

    def run(self, deadline: Deadline) -> None:
        with suppress(OutOfTime):
            is_exact = self._one_by_one(deadline, share=0.15)
            if self._has_gap():
                self._price_alone(
                    [one for one in self.members if one not in self.chosen], deadline.share(0.1)
                )
            if self._has_gap():
                self._optimise(deadline.share(0.92))
            if self._has_gap() and not is_exact:
                self._one_by_one(deadline.share(1 / 2), share=1.0)
        self._polish(deadline.share(2 / 3))
        self._price_alone([member for member in self.members if member not in self.alone], deadline)

    def _possible(self) -> list[Member]:
        return [one for one in self.members if one not in self.alone or self.alone[one].lower_bound < inf]

    def _has_gap(self) -> bool:
        return _weight(self.chosen) * _ROUNDING < self.upper_bound

    def _keep(self, chosen: Selection) -> bool:
        is_better = _weight(chosen) > _weight(self.chosen)
        self.chosen = chosen if is_better else self.chosen
        return is_better

    def _one_by_one(self, deadline: Deadline, share: float) -> bool:
        """As `place` would, in order. Whether each was settled, so that more time would change nothing."""
        free, is_exact = self.free.copy(), True
        chosen: Selection = {}
        spare = deadline.share(share)
        try:
            for position, member in enumerate(self.members):
                # Few requests need more than the programme, so each may have more than an even part.
                effort_s = min(spare.remaining / 2, 3 * spare.remaining / (len(self.members) - position))
                offer = cheapest(
                    member, self.substrate_data.at(free.copy()), None, deadline, effort_s=effort_s
                )
                is_exact &= offer.is_settled
                self.tried.add(member)
                if not chosen:
                    self.alone[member] = offer
                if offer.column:
                    chosen[member] = offer.column
                    offer.column.take_from(free)
        except OutOfTime:
            is_exact = False
        self._keep(chosen)
        return is_exact

    def _price_alone(self, members: list[Member], deadline: Deadline) -> None:
        with suppress(OutOfTime):
            for position, member in enumerate(members):
                effort_s = deadline.remaining / (len(members) - position + 3)
                offer = cheapest(
                    member, self.substrate_data, None, deadline, effort_s=effort_s, is_any_good=True
                )
                self.alone[member] = offer

    def _optimise(self, deadline: Deadline) -> None:
        members = self._possible()
        leanness = _LEANNESS * min(member.weight for member in members) / max(1, len(self.free))
        search = self._search = Search(
            members, self.substrate_data, PricingCosts(leanness * scarcity(self.free))
        )
        search.add(self.chosen.values())
        search.add(offer.column for offer in self.alone.values() if offer.column)
        step = 1.0 if all(member.weight.is_integer() for member in members) else 0.0
        if len(members) >= _MANY_MEMBERS and search.master.columns:
            warm_up(search, self._rng, deadline.share(0.9))
            by_price = sorted(
                search.master.columns, key=lambda one: one.priced(search.best_prices) / one.member.weight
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
                is_better |= self._keep(search.whole(deadline.share(0.1), self.chosen))
            num_fruitless, rng = 0 if is_better else num_fruitless + 1, self._rng

    def _polish(self, deadline: Deadline) -> None:
        """Place each again on the room that the others leave, at the prices that its result is judged by."""
        free = left_by(self.chosen.values(), self.free)
        with suppress(OutOfTime):
            for member, column in list(self.chosen.items()):
                if member in self.alone and self.alone[member].column is column:
                    continue
                tariff = objective_tariff(member.service, self.free)
                residual = free.copy()
                residual[column.slots] += column.amounts
                below = verify(
                    member.service, self.substrate_data.substrate, column.placement, self.substrate_data.left
                ) * (1 - 1e-9)
                if better := cheapest(
                    member, self.substrate_data.at(residual), tariff, deadline, effort_s=0.0, below=below
                ).column:
                    free = residual.copy()
                    better.take_from(free)
                    self.chosen = self.chosen | {member: better}


def _weight(chosen: Selection) -> float:
    return fsum(member.weight for member in chosen)
