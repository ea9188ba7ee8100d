"""Builds an outline from what both generations of NSD have: members, links and paths."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise, product
from typing import NamedTuple

from placement_adapters.osm._documents import known
from placement_adapters.outline.outline import (
    ASSUMED_RATE,
    Bounds,
    Function,
    Hop,
    MissingValue,
    Network,
    Outline,
)
from placement_adapters.outline.values import Value

_BOUNDS = {"LATENCY": "max_latency_ms", "JITTER": "max_jitter_ms"}


class Member(NamedTuple):
    """The VNFD of a constituent VNF, with the flavour and level that the NSD asks for."""

    vnfd: str
    flavour: str | None = None
    level: str | None = None


class PathElement(NamedTuple):
    """A VNF on a forwarding path, with the ports by which traffic enters and leaves it."""

    member: str
    ingress: str | None
    egress: str | None


class OutlineBuilder:
    """A builder that fills an outline with everything except sizes and prices."""

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.members: dict[str, Member] = {}
        self.ports: dict[tuple[str, str | None], Network] = {}
        self._networks_of: dict[str, dict[str, Network]] = defaultdict(dict)

    def add_member(self, name: str, member: Member, count: int = 1) -> None:
        """Add a constituent VNF with `count` instances and no demand yet."""
        self.outline.add_function(name, Function({}, count, model=member.vnfd))
        self.members[name] = member

    def member(self, reference: Value) -> str:
        """Return the name of the VNF that a reference means, or raise InputError."""
        return known(reference, self.outline.functions, "VNF")

    def add_network(self, name: str, link: Value, ports: Sequence[tuple[str, str | None]]) -> Network:
        """Add a virtual link between `ports`, each of which is a member and its connection point."""
        link.check_spelling("mgmt-network", "link-constraint")
        members = list(dict.fromkeys(member for member, _ in ports))
        network = Network(name, members, None, _bounds(link), is_management=_is_set(link["mgmt-network"]))
        self.outline.networks.append(network)
        for member, port in ports:
            self.ports[member, port] = self._networks_of[member][name] = network
        existing = link["vim-network-name"] or link["provider-network"]["physical-network"]
        if existing and members and not network.is_management:
            self.outline.warn(
                f"{name} is on the VIM's own network {existing.text()}: every host is taken to have it.",
                *(MissingValue("constraint", member) for member in members),
            )
        return network

    def make_tree(self, network: Network) -> None:
        """Mark a network as a tree whose root is its first member."""
        network.is_tree = True
        if len(network.members) > 2 and not network.is_management:
            self.outline.warn(f"{network.name} is a tree: its root is taken to be {network.members[0]}.")

    def add_path(
        self, name: str, sources: Iterable[PathElement], steps: Iterable[Iterable[PathElement]]
    ) -> None:
        """Add the hops of a path that starts at any source and passes one element of each step."""
        positions = [_merge_repeats(step) for step in steps]
        for elements in positions:
            if len(elements) > 1:
                self.outline.warn(
                    f"{name} spreads traffic over {len(elements)} VNFs, {elements[0].member} among them: "
                    "all are placed, and each hop to or from them reserves the whole bitrate of its link."
                )
        for before, after in pairwise([_merge_repeats(sources), *positions]):
            for source, target in product(before, after):
                if source.member != target.member:
                    self.outline.add_hop(self._hop(name, source, target))

    def _hop(self, path: str, source: PathElement, target: PathElement) -> Hop:
        network = self._network_between(source, target)
        rate = network.bandwidth if network else None
        if rate is None:
            cause = f"{network.name} gives no bitrate" if network else "no virtual link joins them"
            ends, rate = f"from {source.member} to {target.member}", ASSUMED_RATE
            self.outline.warn(
                f"{path}: assumed {rate:g} Mbit/s {ends}, as {cause}.", MissingValue("rate", source.member)
            )
        egress, ingress = source.egress or "out", target.ingress or "in"
        return Hop(source.member, egress, target.member, ingress, rate, network.name if network else None)

    def _network_between(self, source: PathElement, target: PathElement) -> Network | None:
        """Return the network of either port if both VNFs are on it, or else one that they share."""
        ours, theirs = self._networks_of[source.member], self._networks_of[target.member]
        for port in ((source.member, source.egress), (target.member, target.ingress)):
            if (network := self.ports.get(port)) and network.name in ours and network.name in theirs:
                return network
        shared = (ours[name] for name in ours.keys() & theirs.keys())
        return min(shared, key=lambda one: (one.is_management, one.name), default=None)


def bitrate_of(network: Network, root: Value, leaf: Value) -> float | None:
    """Return the bitrate that each member needs, in the descriptor's unit. Tools write 0 for unknown."""
    figures = (leaf, root) if len(network.members) > 2 else (root, leaf)
    return next((figure.number() for figure in figures if figure and figure.number()), None)


def _merge_repeats(elements: Iterable[PathElement]) -> list[PathElement]:
    """A VNF that a step lists twice is entered by its first port and left by its last."""
    merged: dict[str, PathElement] = {}
    for element in elements:
        merged[element.member] = merged.get(element.member, element)._replace(egress=element.egress)
    return list(merged.values())


def _is_set(flag: Value) -> bool:
    word = flag.text().lower() if flag else "false"
    if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
        raise flag.error("must be true or false. Correct it.")
    return flag.is_true() or word == "1"


def _bounds(link: Value) -> Bounds:
    bounds = Bounds()
    for constraint in link["link-constraint"].elements():
        kind = constraint["constraint-type"]
        if kind.text().upper() not in _BOUNDS:
            raise kind.error("must be LATENCY or JITTER. Correct it.")
        bounds = bounds.tightened(Bounds(**{_BOUNDS[kind.text().upper()]: constraint["value"].number()}))
    return bounds
