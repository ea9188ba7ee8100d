"""What a method has found and proven so far: the incumbent and the lower bound."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from placement_service.model.result import OPTIMALITY_GAP, Reason
from placement_service.solvers.solution import Solution

# Methods aim inside the promised gap, so that the verifier's rounding cannot push a proof out of it.
TARGET_GAP = OPTIMALITY_GAP / 2


@dataclass
class SearchState:
    """The incumbent, which is the cheapest feasible solution so far, with its cost, and the best lower bound.

    An infinite bound proves that nothing fits.
    """

    incumbent: Solution | None = None
    cost: float = inf
    lower_bound: float | None = None
    reasons: tuple[Reason, ...] = ()  # why there is no incumbent
    # Is called with each new incumbent and its cost. It has no say in the search.
    on_incumbent: Callable[[Solution, float], None] | None = None

    @property
    def is_solved(self) -> bool:
        """Whether the incumbent is proven optimal, or the request is proven infeasible."""
        return (self.lower_bound or 0.0) >= self.cost * (1 - TARGET_GAP)

    def update_incumbent(self, solution: Solution | None) -> None:
        """Make a complete solution the incumbent if it is feasible and the cheapest yet."""
        if solution is not None and solution.is_feasible and (cost := solution.cost()) < self.cost:
            self.incumbent, self.cost = solution, cost
            if self.on_incumbent:
                self.on_incumbent(solution, cost)

    def refute(self, *reasons: Reason) -> None:
        """Record a proof that nothing fits, and the reasons to give for it."""
        self.lower_bound, self.reasons = inf, reasons

    def raise_bound(self, bound: float) -> None:
        """Record a proof that no feasible solution costs less than `bound`."""
        self.lower_bound = max(float(bound), self.lower_bound or 0.0)
