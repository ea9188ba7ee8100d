"""From an outline, and any overlays, to the service format."""

from collections.abc import Sequence
from typing import Any

from placement_adapters.outline import wiring
from placement_adapters.outline.outline import Bounds, Function, Outline
from placement_adapters.outline.overlaying import Overlaying
from placement_adapters.outline.ports import Vnfs, add_ports, obstacle_to_ports
from placement_service.descriptors import Conversion
from placement_service.descriptors.overlay import Overlay


def convert(outline: Outline, overlays: Sequence[Overlay] = ()) -> Conversion:
    """A later overlay overrides an earlier one. The outline is used up. Raises InputError."""
    outline.hops = [hop for hop in dict.fromkeys(outline.hops) if hop.source != hop.target]
    overlaying = Overlaying(outline, overlays)
    hops, by_network = outline.hops, {network.name: network.bounds for network in outline.networks}
    bounds = {
        hop: by_network.get(hop.network or "", Bounds()).tightened(overlaying.bounds_from(hop.source))
        for hop in hops
    }
    mid_path = overlaying.mid_path()
    links = wiring.links_beside(outline, mid_path)
    vnfs: Vnfs = {name: _vnf(function) for name, function in outline.functions.items()}
    if obstacle := obstacle_to_ports(hops, links, mid_path):
        overlaying.add_without_ports(vnfs, obstacle)
        outline.warn(
            f"The forwarding paths became fixed links, which reserve bandwidth both ways, as {obstacle}."
        )
        links = wiring.hops_as_links(hops, bounds) + links
    else:
        add_ports(vnfs, hops, bounds, overlaying.starts)
        overlaying.add_to_ports(vnfs)
        links = wiring.without_idle(links, mid_path, outline)
    if outline.objective != "price":  # under which each link pays for itself
        links = wiring.merged(links)
    service = {
        "name": outline.name,
        "objective": outline.objective,
        "vnfs": vnfs,
        "links": list(map(wiring.in_service_format, links)),
        **{
            key: [
                {"vnfs": one.members, "scope": one.scope}
                for one in outline.groups
                if one.together is together
            ]
            for key, together in (("affinity", True), ("anti_affinity", False))
        },
    }
    return Conversion(service=service, source=overlaying.source, warnings=overlaying.open_warnings())


def _vnf(function: Function) -> dict[str, Any]:
    count, prices = function.count, function.prices
    return {
        "demand": {resource: amount * count for resource, amount in function.demand.items()},
        "prices": None if prices is None else {host: price * count for host, price in prices.items()},
    }
