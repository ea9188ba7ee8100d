"""The virtual links of a service: who is on them, and at what bitrate."""

from collections import defaultdict
from collections.abc import Sequence

from placement_adapters.outline.outline import Network, Outline
from placement_adapters.outline.values import Value
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._templates import Node

_BITS_PER_MEGABIT = 1e6


def add_networks(functions: Sequence[Node], outline: Outline) -> None:
    members: dict[Node, dict[str, None]] = defaultdict(dict)
    for function in functions:
        for attached in (function, *function.targets(Role.FORWARDING)):
            for link in attached.targets(Role.LINK):
                members[link][function.name] = None
    for link, names in members.items():
        if len(names) > 1:
            bandwidth = bitrate(link, outline, per_leaf=len(names) > 2)
            outline.networks.append(Network(link.name, list(names), bandwidth))


def bitrate(link: Node, outline: Outline, *, per_leaf: bool = False) -> float | None:
    """The least bitrate that a link requires, in Mbit/s, as VNFs too are placed at their least size."""
    profile = link.property("vl_profile")
    least, most = (_bound(profile, bound, per_leaf) for bound in ("min", "max"))
    if least is None:
        return most
    if most is not None and most > least:
        outline.warn(f"{link.name}: its minimum bitrate is reserved, not its maximum of {most:g} Mbit/s.")
    return least


def _bound(profile: Value, bound: str, per_leaf: bool) -> float | None:
    # The second spelling is that of ONAP's early NSDs.
    given = profile[f"{bound}_bitrate_requirements"] or profile[f"{bound}_bit_rate_requirements"]
    if not given:
        return None
    return (given["leaf"] if per_leaf and given["leaf"] else given["root"]).number() / _BITS_PER_MEGABIT
