"""Reads the virtual links of a service: their members, bitrates and bounds on delay."""

from contextlib import suppress

from placement_adapters.outline.outline import BITS_PER_MEGABIT, Bounds, MissingValue, Network
from placement_adapters.outline.values import Value
from placement_adapters.tosca._instances import ServiceInstance
from placement_adapters.tosca._nfv_templates import NfvNode
from placement_adapters.tosca._roles import Role
from placement_service.model.errors import InputError

_DELAYS = ("latency", "packet_delay_variation")


def add_networks(service: ServiceInstance) -> None:
    """Add a network to the outline for each virtual link of the service."""
    for link in service.template.having(Role.LINK):
        members = service.members_of(link)
        network = Network(service.name(link), list(members), None)
        service.outline.networks.append(network)
        if len(members) < 2:
            # Only an overlay could put it to use, so what it lacks is no problem.
            with suppress(InputError):
                network.bandwidth = _bitrates(link, service, per_leaf=False)[0]
                network.bounds = _bounds(_qos(link))
            continue
        network.bandwidth = bitrate(link, service, per_leaf=len(members) > 2)
        network.bounds = _bounds(_qos(link))
        network.is_management = link.property("management").is_true() or all(
            flags.is_management for flags in members.values()
        )
        _warn_of_qos(_qos(link), network.name, service)
        if len(members) > 2 and _is_tree(link):
            roots = [name for name, flags in members.items() if flags.is_root]
            root = (roots or network.members)[0]
            network.is_tree, network.members = True, list(dict.fromkeys([root, *members]))
            if len(roots) != 1:
                cause = "and not exactly one of its ports has the role `root`"
                service.outline.warn(f"{network.name} is a tree, {cause}: assumed that {root} is the root.")


def bitrate(link: NfvNode, service: ServiceInstance, *, per_leaf: bool = False) -> float | None:
    """Return a link's Mbit/s at the chosen level, or else its minimum, as VNFs too get their least size."""
    least, most = _bitrates(link, service, per_leaf)
    if least is not None and most is not None and most > least:
        service.outline.warn(
            f"{service.name(link)}: its minimum bitrate is reserved, not its maximum of {most:g} Mbit/s.",
            MissingValue("bitrate", service.name(link)),
        )
    return least


def _bitrates(link: NfvNode, service: ServiceInstance, per_leaf: bool) -> tuple[float | None, float | None]:
    if link in service.at_level:
        return _megabits(service.at_level[link], per_leaf), None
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
    return (given["leaf"] if per_leaf and given["leaf"] else given["root"]).number() / BITS_PER_MEGABIT


def _qos(link: NfvNode) -> Value:
    link.property("vl_profile").check_spelling("qos", cutoff=0.85)  # one letter is much of so short a key
    return link.property("vl_profile")["qos"] or link.property("qos")


def _bounds(qos: Value) -> Bounds:
    qos.check_spelling(*_DELAYS)
    return Bounds(*(qos[key].milliseconds() if qos[key] else None for key in _DELAYS))


def _warn_of_qos(qos: Value, name: str, service: ServiceInstance) -> None:
    for key in _DELAYS:
        if qos[key] and not qos[key].text()[-1].isalpha():
            service.outline.warn(f"{name}: its {key} has no unit: assumed ms.")
    if qos["packet_loss_ratio"]:
        service.outline.warn(f"{name}: its packet_loss_ratio is ignored, as a substrate states no loss.")


def _is_tree(link: NfvNode) -> bool:
    link.body["properties"].check_spelling("connectivity_type")
    connectivity = link.property("connectivity_type")
    if isinstance(connectivity.data, dict):
        connectivity.check_spelling("flow_pattern")
        connectivity = connectivity["flow_pattern"]
    pattern = (connectivity.text_if_known() or "").lower()
    return pattern in ("tree", "e-tree") or link.lineage.names[-1].endswith(".ETree")
