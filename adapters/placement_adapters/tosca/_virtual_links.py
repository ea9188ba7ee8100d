"""The virtual links of a service: who is on them, at what bitrate, and within what delay."""

from contextlib import suppress

from placement_adapters.outline.outline import Bounds, Gap, Network
from placement_adapters.outline.values import Value
from placement_adapters.tosca._nodes import Node
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._scope import Scope
from placement_service.model.errors import InputError

_BITS_PER_MEGABIT = 1e6
_DELAYS = ("latency", "packet_delay_variation")


def add_networks(scope: Scope) -> None:
    for link in scope.template.having(Role.LINK):
        members = scope.on(link)
        network = Network(scope.name(link), list(members), None)
        scope.outline.networks.append(network)
        if len(members) < 2:
            # Only an overlay could put it to use, so what it lacks is no problem.
            with suppress(InputError):
                network.bandwidth = _bitrates(link, scope, per_leaf=False)[0]
                network.bounds = _bounds(_qos(link))
            continue
        network.bandwidth = bitrate(link, scope, per_leaf=len(members) > 2)
        network.bounds = _bounds(_qos(link))
        network.is_management = link.property("management").is_true() or all(
            marks.is_management for marks in members.values()
        )
        _note_qos(_qos(link), network.name, scope)
        if len(members) > 2 and _is_tree(link):
            roots = [name for name, marks in members.items() if marks.is_root]
            root = (roots or network.members)[0]
            network.is_tree, network.members = True, list(dict.fromkeys([root, *members]))
            if len(roots) != 1:
                cause = "and not exactly one of its ports has the role `root`"
                scope.outline.warn(f"{network.name} is a tree, {cause}: assumed that {root} is the root.")


def bitrate(link: Node, scope: Scope, *, per_leaf: bool = False) -> float | None:
    """In Mbit/s: that of the level, or else the least, as VNFs too are placed at their least size."""
    least, most = _bitrates(link, scope, per_leaf)
    if least is not None and most is not None and most > least:
        scope.outline.warn(
            f"{scope.name(link)}: its minimum bitrate is reserved, not its maximum of {most:g} Mbit/s.",
            Gap("bitrate", scope.name(link)),
        )
    return least


def _bitrates(link: Node, scope: Scope, per_leaf: bool) -> tuple[float | None, float | None]:
    if link in scope.mapped:
        return _megabits(scope.mapped[link], per_leaf), None
    profile = link.property("vl_profile")
    least, most = (
        # The second spelling is that of ONAP's early NSDs.
        _megabits(profile[f"{end}_bitrate_requirements"] or profile[f"{end}_bit_rate_requirements"], per_leaf)
        for end in ("min", "max")
    )
    return most if least is None else least, most


def _megabits(given: Value, per_leaf: bool) -> float | None:
    if not given:
        return None
    given.check_spelling("leaf")
    return (given["leaf"] if per_leaf and given["leaf"] else given["root"]).number() / _BITS_PER_MEGABIT


def _qos(link: Node) -> Value:
    link.property("vl_profile").check_spelling("qos", cutoff=0.85)  # one letter is much of so short a key
    return link.property("vl_profile")["qos"] or link.property("qos")


def _bounds(qos: Value) -> Bounds:
    qos.check_spelling(*_DELAYS)
    return Bounds(*(qos[key].milliseconds() if qos[key] else None for key in _DELAYS))


def _note_qos(qos: Value, name: str, scope: Scope) -> None:
    for key in _DELAYS:
        if qos[key] and not qos[key].text()[-1].isalpha():
            scope.outline.warn(f"{name}: its {key} has no unit: assumed ms.")
    if qos["packet_loss_ratio"]:
        scope.outline.warn(f"{name}: its packet_loss_ratio is ignored, as a substrate states no loss.")


def _is_tree(link: Node) -> bool:
    link.body["properties"].check_spelling("connectivity_type")
    connectivity = link.property("connectivity_type")
    if isinstance(connectivity.data, dict):
        connectivity.check_spelling("flow_pattern")
        connectivity = connectivity["flow_pattern"]
    pattern = (connectivity.text_if_known() or "").lower()
    return pattern in ("tree", "e-tree") or link.lineage.names[-1].endswith(".ETree")
