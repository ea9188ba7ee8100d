"""What a solver has found and proven so far."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from placement_service.model.result import OPTIMALITY_GAP, Reason
from placement_service.solvers.draft import Draft

# Solvers aim inside the promised gap, so that the verifier's rounding cannot push a proof out of it.
TARGET_GAP = OPTIMALITY_GAP / 2


@dataclass
class Outcome:
    """The best placement and the best lower bound. An infinite bound proves that nothing fits."""

    draft: Draft | None = None
    cost: float = inf
    lower_bound: float | None = None
    reasons: tuple[Reason, ...] = ()  # why there is no placement
    # Shown each placement that fits, with its cost, as soon as there is one. It has no say in the search.
    onlooker: Callable[[Draft, float], None] | None = None

    @property
    def settled(self) -> bool:
        """Whether the placement is proven optimal, or the request infeasible."""
        return (self.lower_bound or 0.0) >= self.cost * (1 - TARGET_GAP)

    def offer(self, draft: Draft | None) -> None:
        """Keep a finished draft if it fits and is the cheapest yet."""
        if draft is not None and draft.fits and (cost := draft.cost()) < self.cost:
            self.draft, self.cost = draft, cost
            if self.onlooker:
                self.onlooker(draft, cost)

    def refute(self, *reasons: Reason) -> None:
        """Record a proof that nothing fits."""
        self.lower_bound, self.reasons = inf, reasons

    def raise_bound(self, bound: float) -> None:
        self.lower_bound = max(float(bound), self.lower_bound or 0.0)
