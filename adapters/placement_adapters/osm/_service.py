"""From an NSD of either generation, and any VNFDs, to an outline."""

from collections.abc import Mapping

from placement_adapters.osm import _legacy, _sol006, _sol006_paths
from placement_adapters.osm._layout import Layout, Member
from placement_adapters.osm._sizes import add_sizes
from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value


def outline_of(nsd: Value, vnfds: Mapping[str, Value] | None, *, paths: bool = True) -> Outline:
    """Functions are named by member index or profile id, and networks by the id of their link.

    `vnfds` are by the id that the NSD calls them. With None, the VNFs take no room and no warning says so.
    Without `paths`, forwarding graphs are not read. Raises InputError.
    """
    nsd.check_spelling("constituent-vnfd", "virtual-link-desc", "placement-groups", "vnffgd")
    layout = Layout(Outline(nsd["id"].text(), nsd.source))
    is_legacy = bool(nsd["constituent-vnfd"])
    (_legacy if is_legacy else _sol006).read_nsd(nsd, layout)
    if not layout.outline.functions:
        raise nsd.error("has no VNFs. List them in `constituent-vnfd`, or in the `vnf-profile` of a `df`.")
    if paths:
        (_legacy if is_legacy else _sol006_paths).read_paths(nsd, layout)
    if vnfds is not None:
        add_sizes(layout.members, vnfds, layout.outline)
    return layout.outline


def outline_of_vnfd(vnfd: Value) -> Outline:
    """A service of one VNF, which is named by the VNFD's id."""
    name = vnfd["id"].text()
    layout = Layout(Outline(name, vnfd.source))
    layout.add_member(name, Member(name))
    add_sizes(layout.members, {name: vnfd}, layout.outline)
    return layout.outline
