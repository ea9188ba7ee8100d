"""A service's bounds on latency and jitter, on the ports of its augmented graph."""

from math import inf
from typing import NamedTuple

from placement_service.composition.graph import AugmentedGraph
from placement_service.model.service import Egress, FixedLink, Service
from placement_service.solvers.data.network import SLACK, PathRequirement


class Bound(NamedTuple):
    """One number in a service file."""

    field: str
    vnf: str
    ms: float

    @property
    def limit(self) -> float:
        return self.ms * SLACK


LinkBounds = tuple[Bound | None, Bound | None]  # on latency, and on jitter


def has_bounds(service: Service) -> bool:
    for vnf in service.vnfs.values():
        for ingress in vnf.ingress.values():
            if ingress.max_path_latency_ms is not None:
                return True
        for egress in vnf.egress.values():
            if egress.max_latency_ms is not None or egress.max_jitter_ms is not None:
                return True
    return any(link.max_latency_ms is not None or link.max_jitter_ms is not None for link in service.links)


class Delays:
    """Times count from when traffic enters an initial VNF, and include each VNF that it has passed."""

    def __init__(self, service: Service, graph: AugmentedGraph) -> None:
        self.graph = graph
        names = [node.vnf for node in graph.nodes]
        self.processing = [service.vnfs[name].processing_ms for name in names]  # by node
        self.of_outlet = [
            _link_bounds(service.vnfs[vnf].egress[one.port], vnf, f"vnfs.{vnf}.egress.{one.port}")
            for one in graph.outlets
            for vnf in [names[one.node]]
        ]
        self.of_fixed = [
            _link_bounds(link, link.between[0], f"links[{k}]") for k, link in enumerate(service.links)
        ]
        self.of_inlet = [
            _bound(
                service.vnfs[vnf].ingress[one.port].max_path_latency_ms,
                vnf,
                f"vnfs.{vnf}.ingress.{one.port}.max_path_latency_ms",
            )
            for one in graph.inlets
            for vnf in [names[one.node]]
        ]

        # By inlet: whether an arrival there can count towards a bound, and after which it surely breaks one.
        self.on_timed_path = [bound is not None for bound in self.of_inlet]
        self.latest = [limit_of(bound) for bound in self.of_inlet]
        for node, about in reversed(list(enumerate(graph.nodes))):
            onward = [inlet for outlet in about.outlets for inlet in graph.outlets[outlet].inlets]
            latest = max((self.latest[inlet] for inlet in onward), default=inf) - self.processing[node]
            for inlet in about.inlets:
                self.latest[inlet] = min(self.latest[inlet], latest)
                self.on_timed_path[inlet] |= any(self.on_timed_path[one] for one in onward)
        self.earliest: list[float] = []  # by node: before which nothing can leave it
        for about, processing in zip(graph.nodes, self.processing, strict=True):
            arrivals = (
                min(self.earliest[graph.outlets[outlet].node] for outlet in graph.inlets[inlet].outlets)
                for inlet in about.inlets
            )
            self.earliest.append(max(arrivals, default=0.0) + processing)

    def requirement(self, outlet: int, inlet: int, departure: float = 0.0) -> PathRequirement:
        """What any valid link between two ports meets, if its traffic leaves at `departure` or later."""
        latency, jitter = map(limit_of, self.of_outlet[outlet])
        departure = max(departure, self.earliest[self.graph.outlets[outlet].node])
        return PathRequirement(
            self.graph.inlets[inlet].bandwidth, min(latency, self.latest[inlet] - departure), jitter
        )

    def bounds(self) -> list[Bound]:
        on_links = (bound for pair in (*self.of_outlet, *self.of_fixed) for bound in pair)
        return list(dict.fromkeys(bound for bound in (*on_links, *self.of_inlet) if bound))

    def is_timed(self, inlet: int) -> bool:
        """Whether the delay of a link to this inlet can matter."""
        outlets = self.graph.inlets[inlet].outlets
        return self.on_timed_path[inlet] or any(any(self.of_outlet[outlet]) for outlet in outlets)


def limit_of(bound: Bound | None) -> float:
    return inf if bound is None else bound.limit


def _bound(ms: float | None, vnf: str, field: str) -> Bound | None:
    return None if ms is None else Bound(field, vnf, ms)


def _link_bounds(link: Egress | FixedLink, vnf: str, field: str) -> LinkBounds:
    return (
        _bound(link.max_latency_ms, vnf, f"{field}.max_latency_ms"),
        _bound(link.max_jitter_ms, vnf, f"{field}.max_jitter_ms"),
    )
