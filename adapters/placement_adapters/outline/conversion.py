"""Converts an outline, with any overlays, to the service format."""

from collections.abc import Sequence
from typing import Any

from placement_adapters.outline import fixed_links
from placement_adapters.outline.outline import Bounds, Function, Outline
from placement_adapters.outline.overlays import OverlayApplier
from placement_adapters.outline.ports import Vnfs, add_ports, obstacle_to_ports
from placement_service.descriptors import Conversion
from placement_service.descriptors.overlay import Overlay


def convert(outline: Outline, overlays: Sequence[Overlay] = ()) -> Conversion:
    """Return the service that an outline describes, or raise InputError.

    A later overlay overrides an earlier one. The outline is modified, and cannot be converted again.
    """
    outline.hops = [hop for hop in dict.fromkeys(outline.hops) if hop.source != hop.target]
    applier = OverlayApplier(outline, overlays)
    hops, by_network = outline.hops, {network.name: network.bounds for network in outline.networks}
    bounds = {
        hop: by_network.get(hop.network or "", Bounds()).tightened(applier.bounds_from(hop.source))
        for hop in hops
    }
    mid_path = applier.mid_path()
    links = fixed_links.network_links(outline, mid_path)
    vnfs: Vnfs = {name: _vnf(function) for name, function in outline.functions.items()}
    if obstacle := obstacle_to_ports(hops, links, mid_path):
        applier.add_without_ports(vnfs, obstacle)
        outline.warn(
            f"The forwarding paths became fixed links, which reserve bandwidth both ways, as {obstacle}."
        )
        links = fixed_links.hops_as_links(hops, bounds) + links
    else:
        add_ports(vnfs, hops, bounds, applier.starts)
        applier.add_to_ports(vnfs)
        links = fixed_links.without_idle_links(links, mid_path, outline)
    if outline.objective != "price":  # under which each link pays for itself
        links = fixed_links.merged(links)
    service = {
        "name": outline.name,
        "objective": outline.objective,
        "vnfs": vnfs,
        "links": list(map(fixed_links.in_service_format, links)),
        **{
            key: [
                {"vnfs": one.members, "scope": one.scope}
                for one in outline.groups
                if one.together is together
            ]
            for key, together in (("affinity", True), ("anti_affinity", False))
        },
    }
    return Conversion(service=service, source=applier.source, warnings=applier.remaining_warnings())


def _vnf(function: Function) -> dict[str, Any]:
    count, prices = function.count, function.prices
    return {
        "demand": {resource: amount * count for resource, amount in function.demand.items()},
        "prices": None if prices is None else {host: price * count for host, price in prices.items()},
    }
