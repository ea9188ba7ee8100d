"""Reads a SOL006 NSD: the profiles, links and groups of its first deployment flavour, and its paths."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping

from placement_adapters.osm._builder import Member, OutlineBuilder, PathElement, bitrate_of
from placement_adapters.osm._documents import by_id, known
from placement_adapters.outline.outline import Bounds, Function, MissingValue, Network, Outline
from placement_adapters.outline.values import Value, listed
from placement_service.model.errors import quoted

GROUPS = "affinity-or-anti-affinity-group"
LOCAL_RULES = "local-affinity-or-anti-affinity-rule"
COUNTS = ("min-number-of-instances", "max-number-of-instances")

_MEMBER = "constituent-base-element-id"
_OSM_PORTS = ("ingress-constituent-cpd-id", "egress-constituent-cpd-id")


def read_nsd(nsd: Value, builder: OutlineBuilder) -> None:
    """Add the VNFs, PNFs, links and groups of an NSD at its default instantiation level."""
    outline = builder.outline
    flavour = choose(nsd["df"], None, "deployment flavour", outline.warn)
    flavour.check_spelling(
        "vnf-profile", "pnf-profile", "virtual-link-profile", "ns-instantiation-level", GROUPS
    )
    if flavour["ns-profile"].elements():
        raise flavour["ns-profile"].error("nested services are not supported. List their VNFs in this NSD.")
    default = flavour["default-instantiation-level"].text_if_known()
    level = choose(flavour["ns-instantiation-level"], default, "instantiation level", outline.warn)
    level.check_spelling("vnf-to-level-mapping", "virtual-link-to-level-mapping")
    vnfs, pnfs = by_id(flavour["vnf-profile"]), by_id(flavour["pnf-profile"])
    counts = {
        known(mapping["vnf-profile-id"], vnfs, "VNF"): mapping["number-of-instances"]
        for mapping in level["vnf-to-level-mapping"].elements()
    }
    for name, profile in vnfs.items():
        _add_vnf(name, profile, counts.get(name), builder)
    for name in pnfs:
        outline.add_function(name, Function({}))
        outline.warn(
            f"{name} is a PNF: it takes no room, and its site is not known.", MissingValue("site", name)
        )
    _add_links(nsd, flavour, level, vnfs | pnfs, builder)
    _add_groups(flavour, vnfs | pnfs, outline)


def choose(entries: Value, wanted: str | None, kind: str, warn: Callable[[str], None]) -> Value:
    """Return the entry with the wanted id, or else the first, as OSM does. It is absent if there is none."""
    elements = entries.elements()
    if not elements:
        return Value(None, entries.source, entries.field)
    for element in elements if wanted else ():
        if element["id"].text_if_known() == wanted:
            return element
    first = elements[0]["id"].text_if_known() or "the first"
    if wanted:
        warn(f"There is no {kind} {wanted}: assumed {first}.")
    elif len(elements) > 1:
        warn(f"No {kind} is asked for: assumed {first}.")
    return elements[0]


def is_affinity(rule: Value) -> bool:
    """Tell whether a rule or a group is an affinity rather than an anti-affinity."""
    kind = rule["affinity-type"] or rule["type"]
    word = kind.text().lower().replace("_", "-")
    if word not in ("affinity", "anti-affinity"):
        raise kind.error("must be affinity or anti-affinity. Correct it.")
    return word == "affinity"


def _add_vnf(name: str, profile: Value, at_level: Value | None, builder: OutlineBuilder) -> None:
    profile.check_spelling(
        *COUNTS, GROUPS, f"{GROUPS}-id", LOCAL_RULES, "virtual-link-connectivity", "instantiation-level"
    )
    given = at_level or profile["min-number-of-instances"]
    count = given.count() if given else 1
    if not count:
        builder.outline.warn(f"{name} starts with no instance: one is placed all the same.")
    flavour, level = (profile[key].text_if_known() for key in ("flavour-id", "instantiation-level"))
    builder.add_member(name, Member(profile["vnfd-id"].text(), flavour, level), max(count, 1))


def _add_links(
    nsd: Value, flavour: Value, level: Value, members: Mapping[str, Value], builder: OutlineBuilder
) -> None:
    links, profiles = by_id(nsd["virtual-link-desc"]), by_id(flavour["virtual-link-profile"])
    link_of = {
        name: known(profile["virtual-link-desc-id"] or profile["id"], links, "virtual link")
        for name, profile in profiles.items()
    }
    # Each profile is a network of its own. It goes by the link's id, as in OSM, unless several share that.
    num_profiles = Counter(link_of.values())
    names = {name: link if num_profiles[link] == 1 else name for name, link in link_of.items()}
    ports: dict[str, list[tuple[str, str | None]]] = defaultdict(list)
    for member, profile in members.items():
        for connection in profile["virtual-link-connectivity"].elements():
            reference = connection["virtual-link-profile-id"].text()
            points = [_point(one) for one in connection["constituent-cpd-id"].elements()] or [None]
            ports[names.get(reference, reference)] += [(member, point) for point in points]
    profile_of = {names[name]: name for name in profiles}
    at_level = by_id(level["virtual-link-to-level-mapping"], "virtual-link-profile-id")
    absent = Value(None, nsd.source)
    for name in dict.fromkeys([*(one for one in links if num_profiles[one] < 2), *profile_of, *ports]):
        key = profile_of.get(name, name)
        link, profile = links.get(link_of.get(key, name), absent), profiles.get(key, absent)
        if not link:
            builder.outline.warn(f"{name} is not in `virtual-link-desc`: taken for a link that carries data.")
        network = builder.add_network(name, link, ports[name])
        if (link["connectivity-type"]["flow-pattern"].text_if_known() or "").lower() == "tree":
            builder.make_tree(network)
        _set_bitrate(network, profile, at_level.get(key, absent), builder.outline)
        _set_qos(network, link, profile, builder.outline)


def _point(entry: Value) -> str | None:
    return entry.text_if_known() or entry["constituent-cpd-id"].text_if_known()


def _set_bitrate(network: Network, profile: Value, at_level: Value, outline: Outline) -> None:
    keys = ("min-bitrate-requirements", "max-bitrate-requirements")
    profile.check_spelling(*keys)
    figures = (at_level["bitrate-requirements"] or at_level, *(profile[key] for key in keys))
    for figure in figures:
        figure.check_spelling("root", "leaf")
    stated, least, most = (bitrate_of(network, one["root"], one["leaf"]) for one in figures)
    network.bandwidth = stated or least or most
    if not stated and least and most and most > least:
        warning = f"{network.name}: its minimum bitrate is reserved, not its maximum of {most:g} Mbit/s."
        outline.warn(warning, MissingValue("bitrate", network.name))


def _set_qos(network: Network, link: Value, profile: Value, outline: Outline) -> None:
    wanted = profile["flavour-id"].text_if_known()
    flavour = choose(link["df"], wanted, f"flavour of {network.name}", outline.warn)
    if others := [key for key, _ in flavour.items() if key not in ("id", "qos", "description")]:
        outline.warn(f"{network.name}: of its flavour only `qos` is read, not {listed(others)}.")
    qos, keys = flavour["qos"], ("latency", "packet-delay-variation")
    qos.check_spelling(*keys)
    network.bounds = network.bounds.tightened(
        Bounds(*(qos[key].number() if qos[key] else None for key in keys))
    )
    if qos["packet-loss-ratio"]:
        outline.warn(f"{network.name}: its bound on packet loss is ignored.")
    if profile[GROUPS] or profile[f"{GROUPS}-id"] or profile[LOCAL_RULES]:
        outline.warn(f"{network.name}: affinity among links is ignored.")


def _add_groups(flavour: Value, profiles: Mapping[str, Value], outline: Outline) -> None:
    groups = by_id(flavour[GROUPS])
    members: dict[str, dict[str, None]] = defaultdict(dict)
    for name, profile in profiles.items():
        for entry in (*profile[GROUPS].elements(), *profile[f"{GROUPS}-id"].elements()):
            members[known(entry if entry.text_if_known() else entry["id"], groups, "group")][name] = None
        for rule in profile[LOCAL_RULES].elements():
            _add_group(f"The local rule of {name}", rule, [name], outline)
    for name, group in groups.items():
        _add_group(f"The group {name}", group, list(members[name]), outline)


def _add_group(name: str, rule: Value, members: list[str], outline: Outline) -> None:
    together, scope = is_affinity(rule), rule["affinity-scope"] or rule["scope"]
    if sum(outline.functions[member].count for member in members) < 2:
        return
    if not scope:
        outline.warn(f"{name} has no scope: assumed nfvi-node.")
    outline.add_group(name, members, together=together, scope=scope.text() if scope else "nfvi-node")


def read_paths(nsd: Value, builder: OutlineBuilder) -> None:
    """Add the hops of an NSD's forwarding paths, whose positions list CP profiles, which list elements.

    In the standard, the positions are the steps and their profiles share the load. In OSM, the profiles are
    the steps and their elements share the load. OSM's elements are told by keys that the standard lacks.
    """
    owners: dict[str | None, set[str]] = defaultdict(set)
    for member, port in builder.ports:
        owners[port].add(member)
    for graph in nsd["vnffgd"].elements():
        graph.check_spelling("nfpd")
        if not graph["nfpd"].elements():
            builder.outline.warn(f"{graph['id'].text()} has no `nfpd`: it gives the VNFs no order.")
        for path in graph["nfpd"].elements():
            positions = _parts(path, "position-desc-id", "position-desc")
            positions[0].check_spelling("match-attributes")
            matches = positions[0]["match-attributes"].elements()
            for match in matches:
                match.check_spelling(_MEMBER)
            sources = [_path_element(match, builder, owners) for match in matches if match[_MEMBER]]
            steps = [step for position in positions for step in _steps(position)]
            elements = [[_path_element(element, builder, owners) for element in step] for step in steps]
            builder.add_path(path["id"].text(), sources, elements)


def _steps(position: Value) -> list[list[Value]]:
    profiles = [
        _parts(profile, "constituent-profile-elements", "constituent-profile-element")
        for profile in _parts(position, "cp-profile-id", "cp-profile")
    ]
    elements = [element for profile in profiles for element in profile]
    return profiles if any(one[key] for one in elements for key in ("order", *_OSM_PORTS)) else [elements]


def _parts(whole: Value, key: str, newer_key: str) -> list[Value]:
    if not (parts := (whole[key] or whole[newer_key]).elements()):
        raise whole[key].error("is missing or empty, so the path names no VNF here. Add one.")
    return parts


def _path_element(
    element: Value, builder: OutlineBuilder, owners: Mapping[str | None, set[str]]
) -> PathElement:
    port = (element["constituent-cpd-id"] or element["cpd-id"]).text_if_known()
    ingress, egress = (element[key].text_if_known() or port for key in _OSM_PORTS)
    if element[_MEMBER]:
        return PathElement(builder.member(element[_MEMBER]), ingress, egress)
    # The first edition has no key for the VNF.
    if (name := element["id"].text()) in builder.outline.functions:
        return PathElement(name, ingress, egress)
    if not port or len(owners.get(port, ())) != 1:
        raise element.error(f"does not say which VNF {quoted(name)} belongs to. Add `{_MEMBER}`.")
    return PathElement(next(iter(owners[port])), ingress, egress)
