"""The augmented graph G(Theta, Psi) of the paper's section III-B. Everything is referred to by index."""

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True, slots=True)
class Node:
    """An augmented VNF: instances of one VNF that have the same rate and can have the same relatives."""

    vnf: str
    rate: float
    inlets: tuple[int, ...]  # one for each ingress
    outlets: tuple[int, ...]  # one for each egress that can lead to a terminal
    is_terminal: bool
    multiplicity_bound: int  # no placement without idle instances has more
    is_copy: bool = False  # of the node before it, in an unfolded graph
    is_kept: bool = False  # it stands for instances that run already

    @property
    def is_single(self) -> bool:
        """Whether its VNF has exactly one instance, over all of its nodes."""
        return self.is_terminal or not self.inlets


@dataclass(frozen=True, slots=True)
class Inlet:
    """An ingress of a node. Each pair of it and one of its outlets is an augmented link."""

    node: int
    port: str
    bandwidth: float
    outlets: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Outlet:
    """An egress of a node, with the inlets that it can feed."""

    node: int
    port: str
    max_children: int
    inlets: tuple[int, ...]


class Quota(NamedTuple):
    """How many instances an augmented link must have (I_psi). Unfolding makes several port pairs of one."""

    links: tuple[tuple[int, int], ...]
    number: int


@dataclass(frozen=True, eq=False)
class AugmentedGraph:
    """Every valid composition of a service in one acyclic graph. Parents come before children in `nodes`."""

    nodes: tuple[Node, ...]
    inlets: tuple[Inlet, ...]
    outlets: tuple[Outlet, ...]
    # The nodes of each single-instance VNF. A terminal that no valid chain reaches has none.
    singles: dict[str, tuple[int, ...]]
    terminals: tuple[str, ...]
    quotas: tuple[Quota, ...] = ()  # once a composition has been chosen ahead of its embedding

    @property
    def num_links(self) -> int:
        """The number of augmented links."""
        return sum(len(inlet.outlets) for inlet in self.inlets)
