"""Which bounds on delay a solution breaks."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from placement_service.solvers.constraints.delay import Bound, Delays, LinkBounds
from placement_service.solvers.kernels.compiler import Ints

if TYPE_CHECKING:
    from placement_service.solvers.solution import Connection, Solution


class Breach(NamedTuple):
    """A bound, the delay that is above it, and what makes that up: a chain of links, or a fixed link."""

    bound: Bound
    ms: float
    connections: "tuple[Connection, ...]" = ()
    fixed: int | None = None


def breaches(solution: "Solution", delays: Delays) -> Iterator[Breach]:
    """`delays` is of the solution's graph."""
    network = solution.problem.network

    def broken(bounds: LinkBounds, arcs: Ints, two_way: bool) -> Iterator[tuple[Bound, float]]:
        for bound, by_arc in zip(bounds, network.delays(two_way), strict=True):
            if bound and (ms := float(by_arc[arcs].sum())) > bound.limit:
                yield bound, ms

    for index, arcs in solution.fixed.items():
        yield from (Breach(*one, fixed=index) for one in broken(delays.of_fixed[index], arcs, True))
    slowest: dict[int, tuple[float, tuple[Connection, ...]]] = {}  # by instance: the arrival, and its chain
    for link in sorted(solution.connections, key=lambda one: one.inlet):  # which puts parents first
        yield from (Breach(*one, (link,)) for one in broken(delays.of_outlet[link.outlet], link.arcs, False))
        if delays.on_timed_path[link.inlet]:
            arrival, chain = slowest.get(link.parent, (0.0, ()))
            arrival += delays.processing[solution.nodes[link.parent]] + float(
                network.latency[link.arcs].sum()
            )
            if link.child not in slowest or arrival > slowest[link.child][0]:
                slowest[link.child] = arrival, (*chain, link)
            if (bound := delays.of_inlet[link.inlet]) and arrival > bound.limit:
                yield Breach(bound, arrival, (*chain, link))
