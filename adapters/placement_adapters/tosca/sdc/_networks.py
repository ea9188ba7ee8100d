"""Reads how the functions of a service are joined: its ports, networks and forwarding paths."""

from collections import defaultdict
from itertools import pairwise

from placement_adapters.outline.outline import (
    ASSUMED_RATE,
    BITS_PER_MEGABIT,
    Function,
    Hop,
    MissingValue,
    Network,
    Outline,
)
from placement_adapters.outline.values import Value
from placement_adapters.tosca.sdc._bindings import InputBindings
from placement_adapters.tosca.sdc._roles import FUNCTIONS, SdcRole
from placement_adapters.tosca.sdc._templates import SdcNode, text_at


class NetworkBuilder:
    """A builder that, on creation, adds a service's networks and hops to an outline with its functions."""

    def __init__(self, bindings: InputBindings, outline: Outline) -> None:
        self._bindings, self._template, self._outline = bindings, bindings.template, outline
        self._neighbours: dict[SdcNode, dict[SdcNode, None]] = defaultdict(dict)
        for node in self._template.nodes.values():
            for name, target, _ in node.requirements if node.role is not SdcRole.PATH else ():
                if not (_only_orders(name) and {node.role, target.role} <= FUNCTIONS):
                    self._neighbours[node][target] = self._neighbours[target][node] = None
        # The function that each node is, or is a port of.
        self.owners = {node: node.name for node in self._template.having(*FUNCTIONS)}
        self._networks: dict[str, dict[str, Network]] = defaultdict(dict)  # by member and name
        self._assign_ports()
        self._add_networks()
        self._add_direct_links()
        for path in self._template.having(SdcRole.PATH):
            self._add_path(path)

    def _assign_ports(self) -> None:
        owners = self.owners
        for port in self._template.having(SdcRole.PORT):
            bound = [target for name, target, _ in port.requirements if "binding" in name.lower()]
            if owner := next(
                (one for one in (*bound, *self._neighbours[port]) if one.role in FUNCTIONS), None
            ):
                owners[port] = owner.name
        reached = [node for node in owners if node.role is SdcRole.PORT]
        for port in reached:  # a subinterface is bound to another port
            for other in self._neighbours[port]:
                if other.role is SdcRole.PORT and other not in owners:
                    owners[other] = owners[port]
                    reached.append(other)
        for path in self._template.having(SdcRole.PATH):
            for node, _ in _forwarders(path):
                if node not in owners and node.role is SdcRole.PORT:
                    owners[node] = node.name
                    self._outline.add_function(
                        node.name, Function({}, model=node.metadata("invariantUUID") or None)
                    )
                    self._outline.warn(
                        f"{node.name} is a port of no function: it takes no room, and may get any host.",
                        MissingValue("site", node.name),
                    )

    def _add_networks(self) -> None:
        for node in self._template.having(SdcRole.NETWORK, SdcRole.CONFIGURATION):
            near = self._neighbours[node]
            members = list(dict.fromkeys(self.owners[one] for one in near if one in self.owners))
            if node.role is SdcRole.NETWORK:
                self._add(Network(node.name, members, self._bitrate(node)))
                if any(one.role is SdcRole.NETWORK for one in near):
                    self._outline.warn(f"{node.name} is joined to another network: each is taken on its own.")
            elif len(members) > 1:  # such as port mirroring, from a source to a collector
                self._add(Network(node.name, members, None))

    def _add_direct_links(self) -> None:
        joined = set()
        for node, source in self.owners.items():
            for other in self._neighbours[node]:
                target = self.owners.get(other, source)
                if source != target and (ends := frozenset((source, target))) not in joined:
                    joined.add(ends)
                    self._add(Network(f"{source} - {target}", [source, target], None))

    def _add(self, network: Network) -> None:
        self._outline.networks.append(network)
        for member in network.members:
            self._networks[member][network.name] = network

    def _bitrate(self, link: SdcNode) -> float | None:
        """Return the least Mbit/s that a link requires. Only SOL001's links state any."""
        profile = link.property("vl_profile")
        if self._bindings.get(profile, "qos"):
            self._outline.warn(f"{link.name}: its QoS (latency, jitter, loss) is ignored.")
        keys = (
            f"{bound}_{word}_requirements" for bound in ("min", "max") for word in ("bitrate", "bit_rate")
        )
        rates = (self._bindings.get(profile, key, "root") for key in keys)
        return next((rate.number() / BITS_PER_MEGABIT for rate in rates if rate), None)

    def _add_path(self, path: SdcNode) -> None:
        stops = []
        for node, requirement in _forwarders(path):
            if node in self.owners:
                capability = text_at(requirement.data, "capability").removesuffix(".forwarder")
                stops.append((node, node.name if node.role is SdcRole.PORT else capability))
            elif node.role is not SdcRole.NETWORK:
                raise requirement.error(f"{node.name} cannot forward traffic. Name a function or a port.")
        if len({self.owners[node] for node, _ in stops}) < 2:
            self._outline.warn(f"{path.name} passes fewer than two functions: it is ignored.")
        for (left, egress), (right, ingress) in pairwise(stops):
            source, target = self.owners[left], self.owners[right]
            if source == target:
                continue
            network = self._network_between(left, right)
            rate = network.bandwidth if network else None
            if rate is None:
                rate = ASSUMED_RATE
                warning = f"{path.name} gives no rate: assumed {rate:g} Mbit/s from {source} to {target}."
                self._outline.warn(warning, MissingValue("rate", source))
            over = network.name if network else None
            self._outline.add_hop(Hop(source, egress or "out", target, ingress or "in", rate, over))

    def _network_between(self, left: SdcNode, right: SdcNode) -> Network | None:
        """Return a network that two functions share, preferring that of the given ports."""
        ours, theirs = sorted((self._networks[self.owners[one]] for one in (left, right)), key=len)
        at_ports = [
            one.name for port in (left, right) if port.role is SdcRole.PORT for one in self._neighbours[port]
        ]
        return next((ours[name] for name in (*at_ports, *ours) if name in ours and name in theirs), None)


def _only_orders(requirement: str) -> bool:
    """Tell whether a requirement is a `dependency`, which only orders deployment. SDC adds names to it."""
    return requirement.rpartition(".")[2].partition("_")[0] == "dependency"


def _forwarders(path: SdcNode) -> list[tuple[SdcNode, Value]]:
    for name, body in path.body["requirements"].pairs():
        if name not in ("forwarder", "dependency"):
            raise body.error("is no requirement of a forwarding path. Write `forwarder`.")
        if isinstance(body.data, dict):
            body["node"].text()
    return [(node, body) for name, node, body in path.requirements if name == "forwarder"]
