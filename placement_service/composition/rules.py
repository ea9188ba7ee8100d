"""A service's chaining rules, as bit masks: what traffic that has come some way may do next."""

from dataclasses import dataclass
from functools import reduce
from operator import and_, or_
from typing import NamedTuple

from placement_service.model.service import Service


class IngressRule(NamedTuple):
    """What composition needs to know of an ingress."""

    port: str
    prev: tuple[str, ...]


class EgressRule(NamedTuple):
    """What composition needs to know of an egress."""

    port: str
    to: tuple[str, ...]
    next: tuple[str, ...]
    max_children: int
    rate_ratio: float


class VnfRule(NamedTuple):
    """What composition needs to know of a VNF."""

    name: str
    rate: float
    ingresses: tuple[IngressRule, ...]
    egresses: tuple[EgressRule, ...]


Shape = tuple[VnfRule, ...]


def shape_of(service: Service) -> Shape:
    """Return all that composition depends on. Requests that differ only in hosts or sizes have one shape."""
    return tuple(
        VnfRule(
            name,
            vnf.rate,
            tuple([IngressRule(port, one.prev) for port, one in vnf.ingress.items()]),
            tuple(
                [
                    EgressRule(port, one.to, one.next, one.max_children, one.rate_ratio)
                    for port, one in vnf.egress.items()
                ]
            ),
        )
        for name, vnf in service.vnfs.items()
    )


class Traffic(NamedTuple):
    """All that the past of some traffic means for its future."""

    passed: int  # P: egresses on every path so far, of those that a later `prev` asks for
    pending: int  # N: ingresses that every path onward must pass
    visited: int  # VNFs on some path so far, of those that could come again
    rate: float


@dataclass(frozen=True, slots=True)
class Step:
    """A compatible pair of an egress and an ingress."""

    vnf: int  # of the ingress
    ingress: int  # among that VNF's
    ingress_bit: int
    egress_bit: int
    prev: int
    next: int
    sender_bit: int
    rate_ratio: float


class Rules:
    """Moves traffic through ports. `steps[vnf][egress]` lists where it may go."""

    def __init__(self, shape: Shape) -> None:
        ingresses = {
            f"{vnf.name}.{ingress.port}": (index, position)
            for index, vnf in enumerate(shape)
            for position, ingress in enumerate(vnf.ingresses)
        }
        egresses = [f"{vnf.name}.{egress.port}" for vnf in shape for egress in vnf.egresses]
        ingress_bit = {port: 1 << bit for bit, port in enumerate(ingresses)}
        egress_bit = {port: 1 << bit for bit, port in enumerate(egresses)}
        prev = [[_union(egress_bit, ingress.prev) for ingress in vnf.ingresses] for vnf in shape]

        def steps(sender: int, egress: EgressRule) -> list[Step]:
            own = egress_bit[f"{shape[sender].name}.{egress.port}"]
            onward = _union(ingress_bit, egress.next)
            targets = {port: ingresses[port] for port in egress.to}
            return [
                Step(vnf, at, ingress_bit[port], own, prev[vnf][at], onward, 1 << sender, egress.rate_ratio)
                for port, (vnf, at) in targets.items()
            ]

        self.steps = [[steps(index, egress) for egress in vnf.egresses] for index, vnf in enumerate(shape)]

        # For each VNF, what lies downstream of it: VNFs, their ingresses, and the egresses those ask for.
        self._vnfs_ahead = [0] * len(shape)
        self._ingresses_ahead = [0] * len(shape)
        self._asked_ahead = [0] * len(shape)
        for vnf, outgoing in enumerate(self.steps):
            for step in (step for egress in outgoing for step in egress):
                self._vnfs_ahead[vnf] |= 1 << step.vnf
                self._ingresses_ahead[vnf] |= step.ingress_bit
                self._asked_ahead[vnf] |= step.prev
        for via in range(len(shape)):  # Warshall's transitive closure
            for vnf in range(len(shape)):
                if self._vnfs_ahead[vnf] >> via & 1:
                    for ahead in (self._vnfs_ahead, self._ingresses_ahead, self._asked_ahead):
                        ahead[vnf] |= ahead[via]

    def follow(self, traffic: Traffic, step: Step) -> Traffic | None:
        """Return the traffic as it arrives after a step, or None if a rule forbids the step."""
        passed = traffic.passed | step.egress_bit
        pending = (traffic.pending | step.next) & ~step.ingress_bit
        visited = traffic.visited | step.sender_bit
        if visited >> step.vnf & 1 or step.prev & ~passed or pending & ~self._ingresses_ahead[step.vnf]:
            return None
        # Rounded, so that the same ratios applied in another order give the same node.
        rate = float(f"{traffic.rate * step.rate_ratio:.14g}")
        return Traffic(
            passed & self._asked_ahead[step.vnf], pending, visited & self._vnfs_ahead[step.vnf], rate
        )


def merge(arrivals: tuple[Traffic, ...]) -> Traffic:
    """Return the traffic of an instance from that of its ingresses: P intersects, N unites, and rates add."""
    passed, pending, visited, rates = zip(*arrivals, strict=True)
    return Traffic(reduce(and_, passed), reduce(or_, pending), reduce(or_, visited), sum(rates))


def _union(bits: dict[str, int], ports: tuple[str, ...]) -> int:
    return reduce(or_, (bits[port] for port in ports), 0)
