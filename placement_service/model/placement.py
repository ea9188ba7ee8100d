"""A placement: the instances to run and the routed links between them."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Instance:
    """One running copy of a VNF."""

    id: str
    vnf: str
    host: str


@dataclass(frozen=True, slots=True)
class VirtualLink:
    """Traffic from one instance to another. A fixed link has no ports, and flows both ways."""

    source: str
    egress: str | None
    target: str
    ingress: str | None
    bandwidth: float
    path: tuple[str, ...]  # hosts, both ends included; one host if the ends share it


@dataclass(frozen=True, slots=True)
class Placement:
    """The composed graph and its embedding."""

    instances: tuple[Instance, ...]
    links: tuple[VirtualLink, ...]
