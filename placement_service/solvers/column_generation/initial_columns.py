"""First prices and columns for a large batch, by multiplicative weights.

The master's duals jump between extremes, so from a cold start column generation needs dozens of rounds. Here
each request in turn takes its cheapest placement, and what it takes gets dearer, while all else gets slowly
cheaper. After one pass the master is usually within a percent of its optimum.
"""

from contextlib import suppress
from statistics import fmean

import numpy as np

from placement_service.solvers.column_generation.pricing import PricingCosts, cheapest
from placement_service.solvers.column_generation.search import ColumnGeneration
from placement_service.solvers.data.network import scarcity
from placement_service.solvers.deadline import Deadline, OutOfTime

_STEPS = (12.0, 6.0, 3.0)  # in a pass, a slot's price changes by the factor exp(step x (its load - 1))
_PASSES_SPARED = 2.5  # another pass must leave time for a dive and for a bound
_FORGETTING = 8  # prices are averaged over about this part of a pass
_NEARLY = 1.5  # a placement that costs less than this times its weight may yet be wanted


def add_initial_columns(search: ColumnGeneration, rng: np.random.Generator, deadline: Deadline) -> None:
    """Add columns and first prices. The master needs some columns already, which give the scale of prices."""
    requests, shares = search.requests, scarcity(search.free)
    typical = fmean(column.priced(shares) / column.request.weight for column in search.master.columns)
    prices = shares / (2 * typical or 1.0)
    with suppress(OutOfTime):
        for step in _STEPS:
            started, recent = deadline.remaining, prices.copy()
            for position in rng.permutation(len(requests)):
                request, pricing_costs = (
                    requests[position],
                    PricingCosts(prices + search.pricing_costs.by_slot),
                )
                pricing = cheapest(
                    request,
                    search.substrate_data,
                    pricing_costs,
                    deadline,
                    effort_s=0.0,
                    below=_NEARLY * request.weight,
                )
                prices *= np.exp(-step / len(requests))
                if column := pricing.column:
                    search.add([column])
                    if column.priced(prices) < request.weight:
                        prices[column.slots] *= np.exp(step * column.amounts * shares[column.slots])
                recent += (prices - recent) * min(1.0, _FORGETTING / len(requests))
                search.best_prices = recent + search.pricing_costs.by_slot
            if deadline.remaining < _PASSES_SPARED * (started - deadline.remaining):
                return
