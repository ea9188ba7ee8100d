"""Improves one chosen placement: the fewest starts, then the most paths kept, then its service's objective.

No single list of prices gives that order, since a path is kept by one link and as a whole. So the choices of
what stays are tried one by one, those that keep the most paths first, and the solvers place the rest.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations, islice
from math import inf

from placement_service.model import continuity
from placement_service.model.placement import Placement, VirtualLink
from placement_service.model.result import OPTIMALITY_GAP
from placement_service.model.use import hops_of
from placement_service.model.verifier import InvalidPlacement, verify
from placement_service.solvers.column_generation.columns import Column, column_of, sparse
from placement_service.solvers.column_generation.pricing import cheapest, objective_as_pricing_costs
from placement_service.solvers.data.network import SLACK
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline, OutOfTime
from placement_service.solvers.kernels.compiler import Floats
from placement_service.solvers.planning.pinning import Pins, cheapest_with

_MAX_CHOICES = 100  # of what stays, for one composition. Their number can grow exponentially


def polish(column: Column, substrate_data: SubstrateData, residual: Floats, deadline: Deadline) -> Column:
    """Return the best column that is found within `residual`. Scarcity counts by all that is free."""
    polishing = _Polishing(column, substrate_data, residual)
    with suppress(OutOfTime):
        polishing.run(deadline)
    return polishing.best


class _Polishing:
    def __init__(self, column: Column, substrate_data: SubstrateData, residual: Floats) -> None:
        assert substrate_data.free is not None
        self._request, self._substrate_data, self._free, self._residual = (
            column.request,
            substrate_data,
            substrate_data.free,
            residual,
        )
        self._old = column.request.old or Placement((), ())
        self._within = substrate_data.with_residual(residual)
        self._tried: set[object] = set()
        self.best, self._rank, self._cost = column, (inf, 0), inf
        self._consider(column.placement)

    def run(self, deadline: Deadline) -> None:
        request, first = self._request, self.best.placement
        if request.old:
            if not self.best.num_started and self._num_kept == len(first.links) == len(request.old.links):
                return
            self._try_like(first, deadline.share(1 / 2))
            if composition := continuity.carried_over(request.old, request.service):
                self._try_composition(composition, deadline.share(1 / 2))
        if not 0 < self._cost < inf:
            return
        # Another composition may be cheaper. At this scale no saving can pay for one more start.
        pricing_costs = replace(
            objective_as_pricing_costs(request.service, self._free, 0.5 / self._cost), per_start=1.0
        )
        column = cheapest(
            request, self._within, pricing_costs, deadline, effort_s=deadline.remaining / 2
        ).column
        if column:
            self._consider(column.placement)
            if request.old:
                self._try_like(column.placement, deadline)

    @property
    def _num_kept(self) -> int:
        return -self._rank[1]

    def _consider(self, placement: Placement) -> None:
        request, substrate_data = self._request, self._substrate_data
        column = column_of(request, placement, substrate_data)
        with suppress(InvalidPlacement):
            cost = verify(request.service, substrate_data.substrate, placement, substrate_data.residual_of)
            rank = column.num_started, -continuity.num_kept_paths(placement, self._old)
            if column.fits(self._residual) and (rank, cost * (1 + OPTIMALITY_GAP)) < (self._rank, self._cost):
                self.best, self._rank, self._cost = column, rank, cost

    def _try_like(self, placement: Placement, deadline: Deadline) -> None:
        for composition in continuity.successions(placement, self._old):
            if not deadline.passed:
                self._try_composition(composition, deadline)

    def _try_composition(self, composition: Placement, deadline: Deadline) -> None:
        composition = continuity.parents_first(composition)
        wiring = frozenset(replace(link, path=()) for link in composition.links)
        pricing_costs = objective_as_pricing_costs(self._request.service, self._free)
        for pins in islice(self._choices(composition), _MAX_CHOICES):
            if deadline.passed:
                return
            kept = frozenset(replace(composition.links[at], path=()) for at in pins.paths)
            if (key := (wiring, frozenset(pins.hosts), kept)) not in self._tried:
                self._tried.add(key)
                if placement := cheapest_with(
                    pins, self._request, self._within, pricing_costs, deadline.share(1 / 2)
                ):
                    self._consider(placement)

    def _choices(self, composition: Placement) -> Iterator[Pins]:
        """Yield the pins that start no more than the best placement so far, and keep no fewer paths."""
        substrate_data, links = self._substrate_data, composition.links
        homes = {one.id: one.host for one in self._old.instances if one.host in substrate_data.host_index}
        # The first choice is then the composition's own, which the cap on choices cannot cut off.
        able = sorted(
            (
                one
                for one in composition.instances
                if one.id in homes and homes[one.id] not in substrate_data.down
            ),
            key=lambda one: one.host != homes[one.id],
        )
        paths = continuity.old_paths(
            continuity.with_paths(composition, dict.fromkeys(range(len(links)), ())), self._old
        )
        usable = [at for at, path in paths.items() if self._is_open(replace(links[at], path=path))]
        options = []
        num_staying = max(0, len(composition.instances) - self.best.num_started)
        for staying in islice(combinations(able, num_staying), _MAX_CHOICES):
            hosts = {one.id: homes[one.id] for one in staying}
            options.append(
                (hosts, [at for at in usable if {links[at].source, links[at].target} <= set(hosts)])
            )
        for size in range(len(usable), -1, -1):
            for hosts, keepable in options:
                for kept in combinations(keepable, size):
                    if size < self._num_kept:
                        return
                    yield Pins(composition, hosts, {at: paths[at] for at in kept})

    def _is_open(self, link: VirtualLink) -> bool:
        """Return whether each hop of the link's path is up and has room for it."""
        hops = hops_of(link)
        slots, amounts = sparse(((("links", *hop), link.bandwidth) for hop in hops), self._substrate_data)
        is_up = all(hop in self._substrate_data.arcs for hop in hops)
        return is_up and bool((amounts <= self._residual[slots] * SLACK).all())
