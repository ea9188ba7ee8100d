"""The services that are decided together, and their placements as vectors over a substrate's slots."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from placement_service.composition.builder import augment
from placement_service.composition.graph import AugmentedGraph
from placement_service.model.placement import Placement
from placement_service.model.service import Service
from placement_service.model.slots import Slot
from placement_service.model.use import use_of
from placement_service.solvers.data.network import SLACK
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.kernels.compiler import Floats, Ints


@dataclass(eq=False)
class JointRequest:
    """One of the requests that are decided together."""

    service: Service
    weight: float = 1.0  # what placing it is worth
    old: Placement | None = None  # where it runs now

    @cached_property
    def graph(self) -> AugmentedGraph:
        """The augmented graph of its service."""
        return augment(self.service)

    @cached_property
    def old_instances(self) -> Counter[tuple[str, str]]:
        """How many instances it has now, by VNF and host."""
        return instance_counts(self.old) if self.old else Counter()


def instance_counts(placement: Placement) -> Counter[tuple[str, str]]:
    """Count a placement's instances by VNF and host."""
    return Counter((instance.vnf, instance.host) for instance in placement.instances)


@dataclass(frozen=True, eq=False)
class Column:
    """One placement of one request, with the amount that it takes of each of some slots."""

    request: JointRequest
    placement: Placement
    slots: Ints
    amounts: Floats

    @property
    def stays(self) -> bool:
        """Whether this is the placement that the request has now."""
        return self.placement is self.request.old

    @cached_property
    def num_started(self) -> int:
        """The number of instances that no old one of the same VNF on the same host can stand for."""
        return (
            (instance_counts(self.placement) - self.request.old_instances).total() if self.request.old else 0
        )

    @cached_property
    def num_moves(self) -> int:
        """The number of moves, as a plan's step counts them."""
        return 0 if self.stays or not self.request.old else max(1, self.num_started)

    def fits(self, free: Floats) -> bool:
        """Tell whether it fits into `free`, which is by slot."""
        return bool((self.amounts <= free[self.slots] * SLACK).all())

    def priced(self, by_slot: Floats) -> float:
        """Return what it costs at these prices for one unit of each slot."""
        return float(self.amounts @ by_slot[self.slots])

    def take_from(self, free: Floats) -> None:
        """Subtract its use from `free`, in place."""
        free[self.slots] = (free[self.slots] - self.amounts).clip(min=0)


Selection = dict[JointRequest, Column]  # at most one column of each request


def column_of(request: JointRequest, placement: Placement, substrate_data: SubstrateData) -> Column:
    """Return the column of a placement."""
    return Column(request, placement, *sparse(use_of(request.service, placement).by_slot(), substrate_data))


def sparse(use: Iterable[tuple[Slot, float]], substrate_data: SubstrateData) -> tuple[Ints, Floats]:
    """Return a use as the indices of slots and their amounts. A slot without a limit is left out."""
    amounts = {
        at: amount for slot, amount in use if amount and (at := substrate_data.slots.get(slot)) is not None
    }
    return np.fromiter(amounts, np.int64), np.fromiter(amounts.values(), np.float64)


def total_use(columns: Iterable[Column], size: int) -> Floats:
    """Return what the columns take together of each of `size` slots."""
    use = np.zeros(size)
    for column in columns:
        use[column.slots] += column.amounts
    return use


def left_by(columns: Iterable[Column], free: Floats) -> Floats:
    """Return the residual capacity of each slot beside these columns."""
    return (free - total_use(columns, len(free))).clip(min=0)
