"""Tacker's forwarding paths, which name each VNF by what its VNFD is called in the operator's catalogue."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from placement_adapters.outline.outline import ASSUMED_RATE, Hop, MissingValue, Outline
from placement_adapters.outline.values import Value
from placement_adapters.tosca._catalogue import Catalogue, describe_ambiguity
from placement_adapters.tosca._instances import ServiceInstance
from placement_adapters.tosca._nfv_templates import NfvNode, NfvTemplate
from placement_adapters.tosca._roles import Role
from placement_service.model.errors import quoted, suggestion
from placement_service.model.service import MAX_VNFS

_Vnfds = Mapping[str, NfvTemplate | None]


@dataclass
class _Forwarder:
    first_mention: Value
    ports: dict[str, Value] = field(default_factory=dict)


def add_tacker_paths(service: ServiceInstance, declared: _Vnfds, catalogue: Catalogue) -> _Vnfds:
    """Add the hops, and return the VNFD of each forwarder.

    `declared` holds the VNF nodes of an NSD. A VNFFGD has none, and its forwarders are its VNFs.
    """
    template, outline = service.template, service.outline
    paths = template.having(Role.TACKER_PATH)
    if not paths:
        return {}
    forwarders = _forwarders(template, paths)
    vnfds = _resolve(forwarders, declared, catalogue, outline)
    users: dict[NfvTemplate | None, list[str]] = {}
    for name, vnfd in declared.items():
        users.setdefault(vnfd, []).append(name)
    names = {
        name: service.prefix
        + _vnf_name(name, forwarders[name], users.get(vnfd, []) if vnfd else [], declared)
        for name, vnfd in vnfds.items()
    }
    for path in paths:
        visits = _visits(path)
        for (source, source_ports), (target, target_ports) in pairwise(visits):
            outline.add_hop(
                Hop(names[source], source_ports[-1], names[target], target_ports[0], ASSUMED_RATE)
            )
        if len(visits) > 1:
            outline.warn(
                f"{service.name(path)}: Tacker gives no rate: assumed {ASSUMED_RATE:g} Mbit/s on each hop.",
                *(MissingValue("rate", names[name]) for name, _ in visits[:-1]),
            )
            if path.property("symmetrical").is_true():
                outline.warn(
                    f"{service.name(path)} is symmetrical: no bandwidth is reserved for the way back."
                )
    return vnfds


def _visits(path: NfvNode) -> list[tuple[str, list[str]]]:
    """Return each forwarder of a path in turn, with its one port, or its ports in and out."""
    entries, visits = path.property("path"), []
    for name, run in groupby(entries.elements(), key=lambda entry: entry["forwarder"].text()):
        ports = [entry["capability"].text() for entry in run]
        if len(ports) > 2:
            raise entries.error(f"lists {quoted(name)} {len(ports)} times in a row. Keep two: in and out.")
        visits.append((name, ports))
    if not visits:
        raise entries.error("lists no forwarder. Add one.")
    return visits


def _forwarders(template: NfvTemplate, paths: list[NfvNode]) -> dict[str, _Forwarder]:
    forwarders: dict[str, _Forwarder] = {}
    for path in paths:
        for entry in path.property("path").elements():
            forwarder = forwarders.setdefault(entry["forwarder"].text(), _Forwarder(entry["forwarder"]))
            forwarder.ports[entry["capability"].text()] = entry["capability"]
    for _, group in template.topology["groups"].pairs():
        stated, ports = group["properties"]["number_of_endpoints"], group["properties"]["connection_point"]
        if stated and stated.count() != len(ports.elements()):
            raise stated.error(
                f"is {stated.count()}, but connection_point lists {len(ports.elements())}. Correct one."
            )
        for member in group["members"].elements():
            template.node(member)
        for vnf in group["properties"]["constituent_vnfs"].elements():
            forwarders.setdefault(vnf.text(), _Forwarder(vnf))
    if len(forwarders) > MAX_VNFS:
        raise template.topology.error(f"has over {MAX_VNFS:,} forwarders, the limit. Split the service.")
    return forwarders


def _resolve(
    forwarders: dict[str, _Forwarder], declared: _Vnfds, catalogue: Catalogue, outline: Outline
) -> _Vnfds:
    vnfds: dict[str, NfvTemplate | None] = {}
    for name, forwarder in forwarders.items():
        if name in declared:
            vnfds[name] = declared[name]
        elif found := catalogue.for_name(name):
            vnfds[name] = _only(name, forwarder, found)
        if vnfd := vnfds.get(name):
            _check_ports(forwarder, vnfd)
    claimed = set(vnfds.values())
    free = [one for one in dict.fromkeys(declared.values() or catalogue.vnfds) if one and one not in claimed]
    for name, forwarder in forwarders.items():
        if name in vnfds:
            continue
        if not catalogue.vnfds:
            vnfds[name] = None
            continue
        found = [vnfd for vnfd in free if forwarder.ports and forwarder.ports.keys() <= vnfd.nodes.keys()]
        ports = ", ".join(forwarder.ports)
        if not found:
            raise forwarder.first_mention.error(
                f"no VNFD is called {quoted(name)}{f', and none that is left has {ports}' if ports else ''}. "
                f"Supply it, correct the names, or name its file with --catalogue {name}=FILE."
            )
        vnfds[name] = _only(name, forwarder, found)
        free.remove(found[0])
        outline.warn(
            f"{name}: assumed to be {found[0].file}, the only VNFD with {ports}. "
            f"Say which it is with --catalogue {name}=FILE."
        )
    return {name: vnfds[name] for name in forwarders}


def _only(name: str, forwarder: _Forwarder, found: list[NfvTemplate]) -> NfvTemplate:
    if len(found) > 1:
        raise forwarder.first_mention.error(describe_ambiguity(name, found))
    return found[0]


def _check_ports(forwarder: _Forwarder, vnfd: NfvTemplate) -> None:
    exposed = [name for name, _ in vnfd.topology["substitution_mappings"]["capabilities"].pairs()]
    known = dict.fromkeys([*(node.name for node in vnfd.having(Role.ACCESSORY)), *exposed])
    for port, mention in forwarder.ports.items():
        if port not in known:
            raise mention.error(
                f"{vnfd.file} has no connection point {quoted(port)}. {suggestion(port, known)}"
            )


def _vnf_name(name: str, forwarder: _Forwarder, nodes: list[str], declared: _Vnfds) -> str:
    """Return the VNF that a forwarder means. `nodes` are the VNFs that have the forwarder's VNFD."""
    if not declared or name in declared:
        return name
    if len(nodes) != 1:
        raise forwarder.first_mention.error(
            f"{quoted(name)} is the VNFD of {len(nodes)} of the service's VNFs. "
            f"Name a VNF instead. {suggestion(name, nodes or declared)}"
        )
    return nodes[0]
