"""Reads an NSD in the format that OSM used before Release 9."""

from collections import defaultdict

from placement_adapters.osm._builder import Member, OutlineBuilder, PathElement, bitrate_of
from placement_adapters.osm._documents import by_id, known
from placement_adapters.outline.outline import BITS_PER_MEGABIT, MissingValue
from placement_adapters.outline.values import Value


def read_nsd(nsd: Value, builder: OutlineBuilder) -> None:
    """Add the VNFs, links and placement groups of an NSD."""
    for name, member in by_id(nsd["constituent-vnfd"], "member-vnf-index").items():
        builder.add_member(name, Member(member["vnfd-id-ref"].text()))
    for name, link in by_id(nsd["vld"]).items():
        _add_link(name, link, builder)
    for group in nsd["placement-groups"].elements():
        group.check_spelling("member-vnfd", "strategy")
        members = [builder.member(one["member-vnf-index-ref"]) for one in group["member-vnfd"].elements()]
        together = is_colocation(group)
        if len(set(members)) > 1:
            builder.outline.add_group(group["name"].text(), members, together=together, scope="nfvi-node")
    for name in starting_scale_outs(nsd):
        builder.outline.warn(f"The scaling group {name} starts above zero: what it adds is not placed.")


def read_paths(nsd: Value, builder: OutlineBuilder) -> None:
    """Add the hops of an NSD's rendered service paths."""
    for graph in nsd["vnffgd"].elements():
        graph.check_spelling("rsp", "classifier")
        paths = by_id(graph["rsp"])
        if not paths:
            builder.outline.warn(f"{graph['id'].text()} has no `rsp`: it gives the VNFs no order.")
        sources: dict[str, list[PathElement]] = defaultdict(list)
        for classifier in graph["classifier"].elements():
            classifier.check_spelling("member-vnf-index-ref")
            if classifier["member-vnf-index-ref"]:
                sources[known(classifier["rsp-id-ref"], paths, "path")].append(
                    _path_element(classifier, builder)
                )
        for name, path in paths.items():
            path.check_spelling("vnfd-connection-point-ref")
            hops = path["vnfd-connection-point-ref"].elements()
            is_numbered = any(hop["order"] for hop in hops)
            steps: dict[float, list[PathElement]] = defaultdict(list)
            for index, hop in enumerate(hops):
                steps[hop["order"].number() if is_numbered else index].append(_path_element(hop, builder))
            builder.add_path(name, sources[name], (steps[order] for order in sorted(steps)))


def is_colocation(group: Value) -> bool:
    """Tell whether a placement group keeps its members together rather than apart."""
    strategy = group["strategy"].text().upper() if group["strategy"] else "COLOCATION"
    if strategy not in ("COLOCATION", "ISOLATION"):
        raise group["strategy"].error("must be COLOCATION or ISOLATION. Correct it.")
    return strategy == "COLOCATION"


def starting_scale_outs(descriptor: Value) -> list[str]:
    """Return the names of the scaling groups that start with at least one instance."""
    groups = descriptor["scaling-group-descriptor"].elements()
    return [one["name"].text() for one in groups if (least := one["min-instance-count"]) and least.count()]


def _add_link(name: str, link: Value, builder: OutlineBuilder) -> None:
    link.check_spelling("vnfd-connection-point-ref", "root-bandwidth", "leaf-bandwidth", "type")
    ports = [
        (builder.member(end["member-vnf-index-ref"]), end["vnfd-connection-point-ref"].text_if_known())
        for end in link["vnfd-connection-point-ref"].elements()
    ]
    network = builder.add_network(name, link, ports)
    if (link["type"].text_if_known() or "").upper().replace("-", "") == "ETREE":
        builder.make_tree(network)
    if figure := bitrate_of(network, link["root-bandwidth"], link["leaf-bandwidth"]):
        # The model gives no unit. Nobody asks for a million Mbit/s, and few for less than a million bit/s.
        is_bits = figure >= BITS_PER_MEGABIT
        network.bandwidth = figure / BITS_PER_MEGABIT if is_bits else figure
        if len(network.members) > 1:
            unit = "bit/s" if is_bits else "Mbit/s"
            warning = f"{name}: its bandwidth of {figure:.15g} has no unit: assumed {unit}."
            builder.outline.warn(warning, MissingValue("bitrate", name))


def _path_element(entry: Value, builder: OutlineBuilder) -> PathElement:
    ingress, egress = (
        (entry[f"vnfd-{way}-connection-point-ref"] or entry["vnfd-connection-point-ref"]).text_if_known()
        for way in ("ingress", "egress")
    )
    return PathElement(builder.member(entry["member-vnf-index-ref"]), ingress, egress)
