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
class Member:
    service: Service
    weight: float = 1.0  # what placing it is worth
    old: Placement | None = None  # where it runs now

    @cached_property
    def graph(self) -> AugmentedGraph:
        return augment(self.service)

    @cached_property
    def old_instances(self) -> Counter[tuple[str, str]]:
        return census(self.old) if self.old else Counter()


def census(placement: Placement) -> Counter[tuple[str, str]]:
    return Counter((instance.vnf, instance.host) for instance in placement.instances)


@dataclass(frozen=True, eq=False)
class Column:
    member: Member
    placement: Placement
    slots: Ints
    amounts: Floats

    @property
    def stays(self) -> bool:
        return self.placement is self.member.old

    @cached_property
    def num_started(self) -> int:
        """The instances that an old one of the same VNF on the same host cannot stand for."""
        return (census(self.placement) - self.member.old_instances).total() if self.member.old else 0

    @cached_property
    def num_moves(self) -> int:
        """As a plan's step counts them."""
        return 0 if self.stays or not self.member.old else max(1, self.num_started)

    def fits(self, free: Floats) -> bool:
        return bool((self.amounts <= free[self.slots] * SLACK).all())

    def priced(self, by_slot: Floats) -> float:
        return float(self.amounts @ by_slot[self.slots])

    def take_from(self, free: Floats) -> None:
        free[self.slots] = (free[self.slots] - self.amounts).clip(min=0)


Selection = dict[Member, Column]  # at most one column of each member


def column_of(member: Member, placement: Placement, substrate_data: SubstrateData) -> Column:
    return Column(member, placement, *sparse(use_of(member.service, placement).by_slot(), substrate_data))


def sparse(use: Iterable[tuple[Slot, float]], substrate_data: SubstrateData) -> tuple[Ints, Floats]:
    """Slots and amounts. A slot that the substrate does not limit is left out."""
    amounts = {
        at: amount for slot, amount in use if amount and (at := substrate_data.slots.get(slot)) is not None
    }
    return np.fromiter(amounts, np.int64), np.fromiter(amounts.values(), np.float64)


def total_use(columns: Iterable[Column], size: int) -> Floats:
    use = np.zeros(size)
    for column in columns:
        use[column.slots] += column.amounts
    return use


def left_by(columns: Iterable[Column], free: Floats) -> Floats:
    return (free - total_use(columns, len(free))).clip(min=0)
