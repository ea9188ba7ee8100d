"""From the template of a network service, a forwarding graph or a lone VNF to an outline."""

from collections.abc import Mapping

from placement_adapters.outline.outline import ASSUMED_CPUS, Function, Gap, Outline
from placement_adapters.tosca._catalogue import Catalogue
from placement_adapters.tosca._extensions import is_extension
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._sizes import COUNT_KEYS, demand_of
from placement_adapters.tosca._sol001_paths import add_sol001_paths
from placement_adapters.tosca._tacker_paths import add_tacker_paths
from placement_adapters.tosca._templates import Node, Template
from placement_adapters.tosca._virtual_links import add_networks
from placement_service.model.service import MAX_VNFS

# Policies that have no bearing on placement.
_HARMLESS_POLICIES = ("NfpRule", "SecurityGroupRule", "Monitoring", "Alarming")


class ServiceReading:
    """What one template describes, and the VNFDs that it uses."""

    def __init__(self, template: Template, catalogue: Catalogue) -> None:
        self.template = template
        self.outline = Outline(template.identity("name") or template.name or template.stem, template.file)
        self.vnfds: Mapping[str, Template | None]
        self._catalogue = catalogue
        self._sizes: dict[tuple[Template, str | None], tuple[dict[str, float], list[str]]] = {}
        if is_vnfd(template):
            self.vnfds = {self.outline.name: template}
            self.outline.warn(f"{template.file} is a VNFD, not a network service: its VNF is placed alone.")
        else:
            self._read_service()
        for name, vnfd in self.vnfds.items():
            self.outline.add_function(name, self._function(name, vnfd))

    def _read_service(self) -> None:
        template, outline = self.template, self.outline
        _check_supported(template)
        functions = [node for node in template.nodes.values() if self._is_function(node)]
        if len(functions) > MAX_VNFS:
            raise template.topology.error(f"has over {MAX_VNFS:,} VNFs, the limit. Split the service.")
        declared = {one.name: self._catalogue.for_node(one) for one in functions if one.role is not Role.PNF}
        forwarders = add_tacker_paths(template, declared, self._catalogue, outline)
        self.vnfds = declared or forwarders
        if not self.vnfds:
            raise template.topology["node_templates"].error("has no VNF to place. Add one.")
        ids = [node.property("descriptor_id").text_if_known() for node in functions]
        self._catalogue.check_given([*declared, *forwarders, *filter(None, ids)])
        for pnf in template.having(Role.PNF):
            outline.add_function(pnf.name, Function({}))
            outline.warn(
                f"{pnf.name} is a physical function whose site is not known: it may get any host.",
                Gap("site", pnf.name),
            )
        add_sol001_paths(template, functions, outline)
        add_networks(functions, outline)
        for link in template.having(Role.LINK):
            if link.property("vl_profile")["qos"]:
                outline.warn(f"{link.name}: its QoS (latency, jitter, loss) is ignored.")
        for name, kind, _ in template.policies:
            if not (kind.endswith(_HARMLESS_POLICIES) or kind.startswith("vnfplace.policies.")):
                outline.warn(f"The policy {name} ({kind}) is ignored.")

    def _is_function(self, node: Node) -> bool:
        if node.role is not Role.FOREIGN:
            return node.role in (Role.VNF, Role.PNF)
        # Tacker's VNF types derive from nothing.
        if node.type.startswith("tosca.nodes.nfv.") or self._catalogue.for_node(node):
            return True
        self.outline.warn(f"{node.name} has the type {node.type}, which is no NFV type: it is not placed.")
        return False

    def _function(self, name: str, vnfd: Template | None) -> Function:
        node = None if vnfd is self.template else self.template.nodes.get(name)
        profile = node.property("vnf_profile") if node else None
        if profile:
            profile.check_spelling("instantiation_level", *COUNT_KEYS)
        if vnfd:
            level = profile["instantiation_level"] if profile else None
            key = (vnfd, level.text() if level else None)
            if key not in self._sizes:
                remarks: list[str] = []
                self._sizes[key] = demand_of(vnfd, level, remarks.append), remarks
            demand, remarks = self._sizes[key]
        elif node and is_extension(node):
            demand, remarks = {}, []
        else:
            demand = {"cpu": ASSUMED_CPUS}
            remarks = [f"no VNFD with VDUs was found for it: assumed {ASSUMED_CPUS:g} vCPU and nothing else."]
        for remark in remarks:
            self.outline.warn(f"{name}: {remark}", *([] if vnfd else [Gap("cpu", name)]))
        least = profile["min_number_of_instances"] if profile else None
        count = least.count() if least else 1
        if count == 0:
            self.outline.warn(f"{name}: its profile allows no instance at all: one is placed.")
        return Function(demand, max(count, 1))


def is_vnfd(template: Template) -> bool:
    return Role.VDU in template.roles and template.roles.isdisjoint((Role.TACKER_PATH, Role.NFP))


def nested_services(template: Template) -> list[Node]:
    """The NS nodes other than the one that stands for the service itself."""
    nodes, own_id = template.having(Role.SERVICE), template.default("descriptor_id")
    itself = [
        node
        for node in nodes
        if not node.property("ns_profile")
        and (
            node.type == template.implements
            or own_id in (None, node.property("descriptor_id").text_if_known())
        )
    ]
    return [node for node in nodes if node not in itself[:1]]


def _check_supported(template: Template) -> None:
    for node in template.nodes.values():
        node.check_type()
        if node.role in (Role.UNSUPPORTED, Role.VDU, Role.VOLUME):
            raise node.body["type"].error(
                f"{node.type} is not supported in a network service. "
                "Describe VNFs in VNFDs, and paths with the NFP or FP.TackerV2 type."
            )
    for node in nested_services(template):
        raise node.body.error(
            "is a nested service, which is not supported. Place each on its own, with --entry."
        )
