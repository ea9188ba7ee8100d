"""Column generation, and the ways from its fractions to whole placements."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import inf

import numpy as np

from placement_service.solvers.column_generation.columns import Column, Member, Selection
from placement_service.solvers.column_generation.master import Duals, Master, Relaxed
from placement_service.solvers.column_generation.pricing import PricingCosts, PricingResult, cheapest
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats

_GAIN = 1e-4  # of a weight or a move, whichever is less: a column that promises less is not worth adding
_SMOOTHING = 0.5  # duals swing from round to round, so prices stay this near to the best so far
_WHOLE = 0.99  # a share that counts as 1
_CHANGE = 0.5  # what touching a live placement at all costs, in instances started
_SOLVES_A_ROUND = 4  # of the master, so that later members see what the earlier ones took


class Search:
    """A column is worth its member's weight, less what `tariff` charges for it."""

    def __init__(
        self,
        members: Sequence[Member],
        substrate_data: SubstrateData,
        tariff: PricingCosts,
        *,
        max_moves: float = inf,
        headroom: Floats | None = None,
    ) -> None:
        assert substrate_data.free is not None
        self.members, self.substrate_data, self.free = members, substrate_data, substrate_data.free
        self.tariff, self.max_moves = tariff, max_moves
        self.master = Master(members, self.free, max_moves, headroom)
        self.upper_bound = inf  # of the sum of the weights, whatever the moves
        self.best_prices = tariff.by_slot  # those that gave this bound
        self.duals: Duals | None = None  # of the unrestricted master, when it was last solved
        self._stays: dict[Member, Column] = {}  # the column in which each stays, if it can
        self._gain = _GAIN * min([tariff.per_start or inf, *(member.weight for member in members)])

    def value(self, column: Column) -> float:
        starts = column.num_started + _CHANGE * bool(column.num_moves)
        return column.member.weight - column.priced(self.tariff.by_slot) - self.tariff.per_start * starts

    def add(self, columns: Iterable[Column]) -> None:
        for column in columns:
            if self.master.add(column, self.value(column)) and column.stays:
                self._stays[column.member] = column

    def generate(self, deadline: Deadline, *, enough: float = -inf, rounds: float = inf) -> None:
        """Add columns until none helps, or the bound is down to `enough`, or close to the master's value."""
        self.master.restrict()
        smoothing = float(self.best_prices is not self.tariff.by_slot)  # good prices give a bound at once
        with suppress(OutOfTime):
            while rounds > 0:
                rounds -= 1
                relaxed = self.master.relax(deadline)
                self.duals = relaxed.duals
                if self.upper_bound <= max(
                    enough, relaxed.value + 0.1 * min(one.weight for one in self.members)
                ):
                    return
                if self._price_all(relaxed, smoothing, deadline):
                    smoothing = _SMOOTHING * (not self.tariff.per_start)
                elif not smoothing:
                    return
                else:
                    smoothing = 0.0

    def dive(
        self, deadline: Deadline, rng: np.random.Generator | None = None, first: int | None = None
    ) -> Selection:
        """Take `first`, or the columns with the largest shares. Price the others on what is left. Repeat."""
        master, shares = self.master, np.zeros(0)
        packing = _Packing(self.free, self.max_moves)
        if first is not None:
            packing.add(master.columns[first])
        with suppress(OutOfTime):
            while True:
                chosen, positions = packing.chosen, list(enumerate(master.columns))
                taken = [at for at, column in positions if chosen.get(column.member) is column]
                barred = {at for at, column in positions if not packing.can_take(column)}.difference(taken)
                master.restrict(taken, sorted(barred))
                relaxed = master.relax(deadline)
                if chosen:
                    waiting = [member for member in self.members if member not in chosen]
                    relaxed = self._price_some(
                        waiting, relaxed, self.substrate_data.at(packing.free.copy()), deadline
                    )
                shares = relaxed.shares
                open_ = [at for at in _largest(shares, rng) if packing.can_take(master.columns[at])]
                if not open_:
                    break
                quota = 1 + len({master.columns[at].member for at in open_ if shares[at] < _WHOLE}) // 8
                for at in open_:
                    if (quota or shares[at] >= _WHOLE) and packing.add(master.columns[at]):
                        quota -= shares[at] < _WHOLE
        return self.fitting(
            [*packing.chosen.values(), *(master.columns[at] for at in _largest(shares, None))]
        )

    def favourites(self, member: Member, deadline: Deadline) -> list[tuple[int, float]]:
        """The positions and shares of a member's columns in use, the largest first. Raises OutOfTime."""
        self.master.restrict()
        shares, columns = self.master.relax(deadline).shares, self.master.columns
        return [(at, float(shares[at])) for at in _largest(shares, None) if columns[at].member is member]

    def whole(self, deadline: Deadline, start: Selection) -> Selection:
        """The best choice among the columns so far."""
        self.master.restrict()
        return self.fitting(self.master.whole(deadline, start))

    def fitting(self, columns: Iterable[Column]) -> Selection:
        """Each in turn, if there is still room for it."""
        return _Packing(self.free, self.max_moves, columns).chosen

    def fill(self, chosen: Selection, deadline: Deadline) -> Selection:
        """Add the members that are left out, one by one, where there is room. The heaviest go first."""
        packing, tariff = (
            _Packing(self.free, self.max_moves, chosen.values()),
            self._tariff(self.best_prices, 0.0),
        )
        waiting = sorted((one for one in self.members if one not in chosen), key=lambda one: -one.weight)
        with suppress(OutOfTime):
            for position, member in enumerate(waiting):
                if member in self._stays and packing.add(self._stays[member]):
                    continue
                substrate_data, effort_s = (
                    self.substrate_data.at(packing.free.copy()),
                    deadline.remaining / (len(waiting) - position + 3),
                )
                offer = cheapest(
                    member, substrate_data, tariff, deadline, effort_s=effort_s, is_any_good=True
                )
                if offer.column and packing.add(offer.column):
                    self.add([offer.column])
        return packing.chosen

    def _tariff(self, by_slot: Floats, per_move: float) -> PricingCosts:
        base = self.tariff
        return PricingCosts(by_slot, base.own, base.per_start and base.per_start + per_move, base.per_detour)

    def _price_all(self, relaxed: Relaxed, smoothing: float, deadline: Deadline) -> bool:
        """One round at one set of prices, which gives a Lagrangian bound. Whether any column was added."""
        duals = relaxed.duals
        prices = smoothing * self.best_prices + (1 - smoothing) * (duals.by_slot + self.tariff.by_slot)
        tariff, bound, is_added = self._tariff(prices, duals.per_move), float(prices @ self.free), False
        effort_s = deadline.remaining / (8 * len(self.members))
        for member in self.members:
            offer, is_new = self._price(
                member, self.substrate_data, tariff, duals, deadline, effort_s, smoothing > 0
            )
            bound, is_added = bound + max(0.0, member.weight - offer.lower_bound), is_added or is_new
        if bound < self.upper_bound and not tariff.per_start:
            self.upper_bound, self.best_prices = bound, prices
        return is_added

    def _price_some(
        self, members: list[Member], relaxed: Relaxed, substrate_data: SubstrateData, deadline: Deadline
    ) -> Relaxed:
        size = max(8, -(-len(members) // _SOLVES_A_ROUND))
        for start in range(0, len(members), size):
            duals = relaxed.duals
            tariff = self._tariff(duals.by_slot + self.tariff.by_slot, duals.per_move)
            offers = [
                self._price(one, substrate_data, tariff, duals, deadline, 0.0)
                for one in members[start : start + size]
            ]
            if any(is_new for _, is_new in offers):
                relaxed = self.master.relax(deadline)
        return relaxed

    def _price(
        self,
        member: Member,
        substrate_data: SubstrateData,
        tariff: PricingCosts,
        duals: Duals,
        deadline: Deadline,
        effort_s: float,
        is_smoothed: bool = False,
    ) -> tuple[PricingResult, bool]:
        worth = member.weight - duals.by_member[member]  # what its columns pay now
        if member.old and worth <= _CHANGE * self.tariff.per_start + duals.per_move:  # which any change costs
            return PricingResult(None, 0.0, False), False
        below = member.weight if is_smoothed else worth - self._gain
        offer = cheapest(
            member, substrate_data, tariff, deadline, effort_s=effort_s, below=below, is_any_good=True
        )
        if (column := offer.column) is None:
            return offer, False
        paid = column.priced(duals.by_slot) + duals.per_move * column.num_moves + duals.by_member[member]
        # One with too many moves is added too. Else the prices would stay where they hide those with fewer.
        return offer, self.value(column) - paid > self._gain and self.master.add(column, self.value(column))


class _Packing:
    """Columns that fit together."""

    def __init__(self, free: Floats, max_moves: float, columns: Iterable[Column] = ()) -> None:
        self.chosen: Selection = {}
        self.free, self._moves_left = free.copy(), max_moves
        for column in columns:
            self.add(column)

    def can_take(self, column: Column) -> bool:
        return (
            column.member not in self.chosen
            and column.num_moves <= self._moves_left
            and column.fits(self.free)
        )

    def add(self, column: Column) -> bool:
        """Whether it fitted."""
        if not self.can_take(column):
            return False
        self.chosen[column.member] = column
        self._moves_left -= column.num_moves
        column.take_from(self.free)
        return True


def _largest(shares: Floats, rng: np.random.Generator | None) -> list[int]:
    """The positions of the columns in use, by share."""
    used = np.flatnonzero(shares > 1e-6)
    ranks = shares[used] * (rng.uniform(0.6, 1, len(used)) if rng else 1) + (shares[used] >= _WHOLE)
    positions: list[int] = used[(-ranks).argsort(kind="stable")].tolist()
    return positions
