"""Builds an outline from an NSD of either generation and its VNFDs."""

from collections.abc import Mapping

from placement_adapters.osm import _legacy, _sol006
from placement_adapters.osm._builder import Member, OutlineBuilder
from placement_adapters.osm._sizes import add_sizes
from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value


def outline_of(nsd: Value, vnfds: Mapping[str, Value] | None, *, paths: bool = True) -> Outline:
    """Return the outline of an NSD, or raise InputError.

    Functions are named by member index or profile id, and networks by the id of their link. `vnfds` are by
    the id that the NSD calls them. With None, the VNFs have no demand and no warning says so. Without
    `paths`, forwarding graphs are not read.
    """
    nsd.check_spelling("constituent-vnfd", "virtual-link-desc", "placement-groups", "vnffgd")
    builder = OutlineBuilder(Outline(nsd["id"].text(), nsd.source))
    generation = _legacy if nsd["constituent-vnfd"] else _sol006
    generation.read_nsd(nsd, builder)
    if not builder.outline.functions:
        raise nsd.error("has no VNFs. List them in `constituent-vnfd`, or in the `vnf-profile` of a `df`.")
    if paths:
        generation.read_paths(nsd, builder)
    if vnfds is not None:
        add_sizes(builder.members, vnfds, builder.outline)
    return builder.outline


def outline_of_vnfd(vnfd: Value) -> Outline:
    """Return the outline of a service of one VNF, which is named by the VNFD's id."""
    name = vnfd["id"].text()
    builder = OutlineBuilder(Outline(name, vnfd.source))
    builder.add_member(name, Member(name))
    add_sizes(builder.members, {name: vnfd}, builder.outline)
    return builder.outline
