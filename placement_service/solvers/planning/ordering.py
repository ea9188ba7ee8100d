"""An order of steps in which the new parts of each placement find room beside its old ones."""

from dataclasses import dataclass

import numpy as np

from placement_service.model.substrate import CAPACITY_TOLERANCE
from placement_service.model.verifier import InvalidPlacement
from placement_service.solvers.column_generation.columns import Column, JointRequest, Selection, total_use
from placement_service.solvers.data.network import scarcity
from placement_service.solvers.kernels.compiler import Floats, Ints


@dataclass(frozen=True)
class Transition:
    """A change from the columns `olds`, which are part of what is `used`, to the columns `news`."""

    olds: Selection
    news: Selection
    growth: Selection  # what has to be free to set up a new column while the old one still runs
    used: Floats
    limits: Floats

    def in_order(self) -> dict[JointRequest, bool]:
        """Return the requests in order, each with whether it has to go down before the first step."""
        broken: list[JointRequest] = []
        order, lacking = self._advance(broken)
        while len(order) < len(self.news):
            broken.append(self._worst_blocker(broken, order, lacking))
            order, lacking = self._advance(broken)
        for request in list(broken):  # one that went down later may have made room enough
            fewer = [one for one in broken if one is not request]
            if len(other := self._advance(fewer)[0]) == len(self.news):
                order, broken = other, fewer
        return {request: request in broken for request in order}

    def _advance(self, broken: list[JointRequest]) -> tuple[list[JointRequest], Floats]:
        """The steps that can be taken with these down, and by slot how many of the others lack room."""
        used = self.used - total_use((self.olds[request] for request in broken), len(self.used))
        needs = self.growth | {request: self.news[request] for request in broken}
        frees = {request: old for request, old in self.olds.items() if request not in broken}
        order: list[JointRequest] = []
        while True:
            num_done, lacking = len(order), np.zeros(len(used))
            for request, need in list(needs.items()):
                if len(short := self._short_of(need, used)):
                    lacking[short] += 1
                    continue
                order.append(request)
                del needs[request]
                used[self.news[request].slots] += self.news[request].amounts
                if old := frees.get(request):
                    used[old.slots] -= old.amounts
            if len(order) == num_done:
                return order, lacking

    def _short_of(self, need: Column, used: Floats) -> Ints:
        short: Ints = need.slots[
            used[need.slots] + need.amounts > self.limits[need.slots] * CAPACITY_TOLERANCE
        ]
        return short

    def _worst_blocker(
        self, broken: list[JointRequest], order: list[JointRequest], lacking: Floats
    ) -> JointRequest:
        """The one that holds the most of what is lacking."""
        gone = {*broken, *order}
        if not (holders := [request for request in self.olds if request not in gone]):
            raise InvalidPlacement("capacity", "the placements of a plan do not fit together")
        prices = lacking * scarcity(self.limits)
        return max(holders, key=lambda request: self.olds[request].priced(prices))
