"""What a solver has found and proven so far."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from placement_service.model.result import OPTIMALITY_GAP, Reason
from placement_service.solvers.solution import Solution

# Solvers aim inside the promised gap, so that the verifier's rounding cannot push a proof out of it.
TARGET_GAP = OPTIMALITY_GAP / 2


@dataclass
class SearchState:
    """The best placement and the best lower bound. An infinite bound proves that nothing fits."""

    incumbent: Solution | None = None
    cost: float = inf
    lower_bound: float | None = None
    reasons: tuple[Reason, ...] = ()  # why there is no placement
    # Shown each placement that fits, with its cost, as soon as there is one. It has no say in the search.
    on_incumbent: Callable[[Solution, float], None] | None = None

    @property
    def is_solved(self) -> bool:
        """Whether the placement is proven optimal, or the request infeasible."""
        return (self.lower_bound or 0.0) >= self.cost * (1 - TARGET_GAP)

    def update_incumbent(self, solution: Solution | None) -> None:
        """Keep a finished solution if it fits and is the cheapest yet."""
        if solution is not None and solution.is_feasible and (cost := solution.cost()) < self.cost:
            self.incumbent, self.cost = solution, cost
            if self.on_incumbent:
                self.on_incumbent(solution, cost)

    def refute(self, *reasons: Reason) -> None:
        """Record a proof that nothing fits."""
        self.lower_bound, self.reasons = inf, reasons

    def raise_bound(self, bound: float) -> None:
        self.lower_bound = max(float(bound), self.lower_bound or 0.0)
