"""Column generation with dual smoothing, and diving from its fractional solution to an integer one."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import inf

import numpy as np

from placement_service.solvers.column_generation.columns import Column, JointRequest, Selection
from placement_service.solvers.column_generation.master import Duals, LpSolution, Master
from placement_service.solvers.column_generation.pricing import PricingCosts, PricingResult, cheapest
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats

_GAIN = 1e-4  # of a weight or a move, whichever is less: a column that promises less is not worth adding
_SMOOTHING = 0.5  # duals swing from round to round, so prices stay this near to the best so far
_WHOLE = 0.99  # a share that counts as 1
_CHANGE = 0.5  # what touching a live placement at all costs, in instances started
_SOLVES_A_ROUND = 4  # of the master, so that later requests see what the earlier ones took


class ColumnGeneration:
    """Generates columns for some requests. A column is worth its request's weight, less its pricing costs."""

    def __init__(
        self,
        requests: Sequence[JointRequest],
        substrate_data: SubstrateData,
        pricing_costs: PricingCosts,
        *,
        max_moves: float = inf,
        headroom: Floats | None = None,
    ) -> None:
        assert substrate_data.free is not None
        self.requests, self.substrate_data, self.free = requests, substrate_data, substrate_data.free
        self.pricing_costs, self.max_moves = pricing_costs, max_moves
        self.master = Master(requests, self.free, max_moves, headroom)
        self.upper_bound = inf  # of the sum of the weights, whatever the moves
        self.best_prices = pricing_costs.by_slot  # those that gave this bound
        self.duals: Duals | None = None  # of the unrestricted master, when it was last solved
        self._stays: dict[JointRequest, Column] = {}  # the column in which each stays, if it can
        self._gain = _GAIN * min([pricing_costs.per_start or inf, *(request.weight for request in requests)])

    def value(self, column: Column) -> float:
        """Return a column's coefficient in the master's objective."""
        starts = column.num_started + _CHANGE * bool(column.num_moves)
        return (
            column.request.weight
            - column.priced(self.pricing_costs.by_slot)
            - self.pricing_costs.per_start * starts
        )

    def add(self, columns: Iterable[Column]) -> None:
        """Add columns to the master problem."""
        for column in columns:
            if self.master.add(column, self.value(column)) and column.stays:
                self._stays[column.request] = column

    def generate(self, deadline: Deadline, *, enough: float = -inf, rounds: float = inf) -> None:
        """Add columns until none helps, or the bound is down to `enough`, or close to the master's value."""
        self.master.restrict()
        smoothing = float(
            self.best_prices is not self.pricing_costs.by_slot
        )  # good prices give a bound at once
        with suppress(OutOfTime):
            while rounds > 0:
                rounds -= 1
                lp = self.master.relax(deadline)
                self.duals = lp.duals
                if self.upper_bound <= max(enough, lp.value + 0.1 * min(one.weight for one in self.requests)):
                    return
                if self._price_all(lp, smoothing, deadline):
                    smoothing = _SMOOTHING * (not self.pricing_costs.per_start)
                elif not smoothing:
                    return
                else:
                    smoothing = 0.0

    def dive(
        self, deadline: Deadline, rng: np.random.Generator | None = None, first: int | None = None
    ) -> Selection:
        """Find an integer solution by diving.

        It fixes `first` or the columns with the largest shares, prices the other requests on what is left,
        and repeats.
        """
        master, shares = self.master, np.zeros(0)
        packing = _Packing(self.free, self.max_moves)
        if first is not None:
            packing.add(master.columns[first])
        with suppress(OutOfTime):
            while True:
                chosen, positions = packing.chosen, list(enumerate(master.columns))
                taken = [at for at, column in positions if chosen.get(column.request) is column]
                barred = {at for at, column in positions if not packing.can_take(column)}.difference(taken)
                master.restrict(taken, sorted(barred))
                lp = master.relax(deadline)
                if chosen:
                    waiting = [request for request in self.requests if request not in chosen]
                    lp = self._price_some(
                        waiting, lp, self.substrate_data.with_residual(packing.free.copy()), deadline
                    )
                shares = lp.shares
                open_ = [at for at in _largest(shares, rng) if packing.can_take(master.columns[at])]
                if not open_:
                    break
                quota = 1 + len({master.columns[at].request for at in open_ if shares[at] < _WHOLE}) // 8
                for at in open_:
                    if (quota or shares[at] >= _WHOLE) and packing.add(master.columns[at]):
                        quota -= shares[at] < _WHOLE
        return self.fitting(
            [*packing.chosen.values(), *(master.columns[at] for at in _largest(shares, None))]
        )

    def columns_in_use(self, request: JointRequest, deadline: Deadline) -> list[tuple[int, float]]:
        """Return the position and share of each of a request's columns in use, the largest first.

        Raises OutOfTime.
        """
        self.master.restrict()
        shares, columns = self.master.relax(deadline).shares, self.master.columns
        return [(at, float(shares[at])) for at in _largest(shares, None) if columns[at].request is request]

    def solve_integer(self, deadline: Deadline, start: Selection) -> Selection:
        """Return the best integer solution over the columns so far."""
        self.master.restrict()
        return self.fitting(self.master.solve_integer(deadline, start))

    def fitting(self, columns: Iterable[Column]) -> Selection:
        """Take each of these columns in turn, if there is still room for it."""
        return _Packing(self.free, self.max_moves, columns).chosen

    def fill(self, chosen: Selection, deadline: Deadline) -> Selection:
        """Add the requests that are left out, one by one, where there is room. The heaviest go first."""
        packing, pricing_costs = (
            _Packing(self.free, self.max_moves, chosen.values()),
            self._pricing_costs(self.best_prices, 0.0),
        )
        waiting = sorted((one for one in self.requests if one not in chosen), key=lambda one: -one.weight)
        with suppress(OutOfTime):
            for position, request in enumerate(waiting):
                if request in self._stays and packing.add(self._stays[request]):
                    continue
                substrate_data, effort_s = (
                    self.substrate_data.with_residual(packing.free.copy()),
                    deadline.remaining / (len(waiting) - position + 3),
                )
                pricing = cheapest(
                    request, substrate_data, pricing_costs, deadline, effort_s=effort_s, is_any_good=True
                )
                if pricing.column and packing.add(pricing.column):
                    self.add([pricing.column])
        return packing.chosen

    def _pricing_costs(self, by_slot: Floats, per_move: float) -> PricingCosts:
        base = self.pricing_costs
        return PricingCosts(by_slot, base.own, base.per_start and base.per_start + per_move, base.per_detour)

    def _price_all(self, lp: LpSolution, smoothing: float, deadline: Deadline) -> bool:
        """One round at one set of prices, which gives a Lagrangian bound. Whether any column was added."""
        duals = lp.duals
        prices = smoothing * self.best_prices + (1 - smoothing) * (duals.by_slot + self.pricing_costs.by_slot)
        pricing_costs, bound, is_added = (
            self._pricing_costs(prices, duals.per_move),
            float(prices @ self.free),
            False,
        )
        effort_s = deadline.remaining / (8 * len(self.requests))
        for request in self.requests:
            pricing, is_new = self._price(
                request, self.substrate_data, pricing_costs, duals, deadline, effort_s, smoothing > 0
            )
            bound, is_added = bound + max(0.0, request.weight - pricing.lower_bound), is_added or is_new
        if bound < self.upper_bound and not pricing_costs.per_start:
            self.upper_bound, self.best_prices = bound, prices
        return is_added

    def _price_some(
        self, requests: list[JointRequest], lp: LpSolution, substrate_data: SubstrateData, deadline: Deadline
    ) -> LpSolution:
        size = max(8, -(-len(requests) // _SOLVES_A_ROUND))
        for start in range(0, len(requests), size):
            duals = lp.duals
            pricing_costs = self._pricing_costs(duals.by_slot + self.pricing_costs.by_slot, duals.per_move)
            pricings = [
                self._price(one, substrate_data, pricing_costs, duals, deadline, 0.0)
                for one in requests[start : start + size]
            ]
            if any(is_new for _, is_new in pricings):
                lp = self.master.relax(deadline)
        return lp

    def _price(
        self,
        request: JointRequest,
        substrate_data: SubstrateData,
        pricing_costs: PricingCosts,
        duals: Duals,
        deadline: Deadline,
        effort_s: float,
        is_smoothed: bool = False,
    ) -> tuple[PricingResult, bool]:
        worth = request.weight - duals.by_request[request]  # what its columns pay now
        if (
            request.old and worth <= _CHANGE * self.pricing_costs.per_start + duals.per_move
        ):  # which any change costs
            return PricingResult(None, 0.0, False), False
        below = request.weight if is_smoothed else worth - self._gain
        pricing = cheapest(
            request, substrate_data, pricing_costs, deadline, effort_s=effort_s, below=below, is_any_good=True
        )
        if (column := pricing.column) is None:
            return pricing, False
        paid = column.priced(duals.by_slot) + duals.per_move * column.num_moves + duals.by_request[request]
        # One with too many moves is added too. Else the prices would stay where they hide those with fewer.
        return pricing, self.value(column) - paid > self._gain and self.master.add(column, self.value(column))


class _Packing:
    """Columns that fit together."""

    def __init__(self, free: Floats, max_moves: float, columns: Iterable[Column] = ()) -> None:
        self.chosen: Selection = {}
        self.free, self._moves_left = free.copy(), max_moves
        for column in columns:
            self.add(column)

    def can_take(self, column: Column) -> bool:
        return (
            column.request not in self.chosen
            and column.num_moves <= self._moves_left
            and column.fits(self.free)
        )

    def add(self, column: Column) -> bool:
        """Add a column if it fits, and tell whether it did."""
        if not self.can_take(column):
            return False
        self.chosen[column.request] = column
        self._moves_left -= column.num_moves
        column.take_from(self.free)
        return True


def _largest(shares: Floats, rng: np.random.Generator | None) -> list[int]:
    """The positions of the columns in use, by share."""
    used = np.flatnonzero(shares > 1e-6)
    ranks = shares[used] * (rng.uniform(0.6, 1, len(used)) if rng else 1) + (shares[used] >= _WHOLE)
    positions: list[int] = used[(-ranks).argsort(kind="stable")].tolist()
    return positions
