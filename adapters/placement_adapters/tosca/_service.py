"""Builds an outline from the template of a network service, a forwarding graph or a lone VNF."""

from collections.abc import Mapping
from typing import Any

from placement_adapters.outline.outline import ASSUMED_CPUS, Function, MissingValue, Outline
from placement_adapters.outline.values import Value
from placement_adapters.tosca._affinity import RULES, add_affinity_groups
from placement_adapters.tosca._base_paths import add_base_paths
from placement_adapters.tosca._catalogue import Catalogue, is_vnfd
from placement_adapters.tosca._extensions import is_extension
from placement_adapters.tosca._inputs import LEVEL
from placement_adapters.tosca._instances import ServiceInstance
from placement_adapters.tosca._levels import LEVEL_POLICIES, values_at_level
from placement_adapters.tosca._nfv_templates import NfvNode, NfvTemplate
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._sizes import COUNT_KEYS, Size, size_of
from placement_adapters.tosca._sol001_paths import add_sol001_paths
from placement_adapters.tosca._tacker_paths import add_tacker_paths
from placement_adapters.tosca._virtual_links import add_networks
from placement_service.model.errors import InputError
from placement_service.model.service import MAX_FIXED_LINKS, MAX_VNFS

_MAX_DEPTH = 16
_MAX_REREAD = 500_000  # values of the templates that are read more than once

# By the ends of their types: policies that are read, or that say nothing of a service's first placement.
_KNOWN_POLICIES = (
    *(f".{kind}" for kind in (*LEVEL_POLICIES, *RULES)),
    *("NfpRule", "SecurityGroupRule", "Monitoring", "Alarming"),
    *("NsScalingAspects", "ToLevelMapping", "NsAutoScale"),
)


class OutlineBuilder:
    """The outline of one template, built on creation, and the VNFDs that it uses."""

    def __init__(self, template: NfvTemplate, catalogue: Catalogue) -> None:
        self.template = template
        self.outline = Outline(template.identity("name") or template.name or template.stem, template.file)
        self.vnfds: set[NfvTemplate] = set()
        self._catalogue = catalogue
        self._names: dict[str, None] = {}  # all that the caller's catalogue may use
        self._sizes: dict[tuple[NfvTemplate, str | None, str], Size] = {}
        self._seen: set[NfvTemplate] = set()
        self._num_reread = self._num_nested = self._num_joins = 0
        if is_vnfd(template):
            self.outline.warn(f"{template.file} is a VNFD, not a network service: its VNF is placed alone.")
            self._add_vnf(self.outline.name, None, template, 1, [])
            return
        self._read_service(template, "", None, (template,))
        if not self.outline.functions:
            raise template.topology["node_templates"].error("has no VNF to place. Add one.")
        catalogue.check_given(self._names)

    def _read_service(
        self, template: NfvTemplate, prefix: str, level: Value | None, nesting: tuple[NfvTemplate, ...]
    ) -> ServiceInstance:
        outline, label = self.outline, prefix[:-1] or self.outline.name
        _check_supported(template, is_nested=bool(prefix))
        at_level = values_at_level(
            template, level, self._catalogue.inputs, lambda text: outline.warn(f"{label}: {text}")
        )
        service, num_before = ServiceInstance(template, outline, prefix, at_level), len(outline.functions)
        self._add_vnfs(service)
        for node in template.nested:
            self._add_nested(node, service, nesting)
        service.all_functions = list(outline.functions)[num_before:]
        add_sol001_paths(service)
        add_base_paths(service)
        add_networks(service)
        add_affinity_groups(service)
        for name, kind, _ in template.typed_policies:
            if not (kind.endswith(_KNOWN_POLICIES) or (kind.startswith("vnfplace.policies.") and not prefix)):
                outline.warn(f"The policy {prefix}{name} ({kind}) is ignored.")
        return service

    def _add_vnfs(self, service: ServiceInstance) -> None:
        nodes = [node for node in service.template.nodes.values() if self._is_function(node, service)]
        if len(nodes) > MAX_VNFS:
            raise service.template.topology.error(
                f"has over {MAX_VNFS:,} VNFs, the limit. Split the service."
            )
        declared = {
            node.name: self._substitution_for(node, service) for node in nodes if node.role is not Role.PNF
        }
        self.vnfds.update(filter(None, declared.values()))
        counts = {node: self._count(node, "vnf_profile", service) for node in nodes if node.name in declared}
        placed = {node.name: declared[node.name] for node, count in counts.items() if count}
        forwarders = add_tacker_paths(service, placed, self._catalogue)
        self._names |= dict.fromkeys(forwarders)
        for node in service.template.having(Role.PNF):
            name, service.functions[node] = service.name(node), None
            self._names[name] = None
            self.outline.add_function(name, Function({}, model=node.descriptor_id))
            self.outline.warn(
                f"{name} is a physical function whose site is not known: it may get any host.",
                MissingValue("site", name),
            )
        aliases: dict[NfvTemplate | None, list[str]] = {}
        for name, vnfd in forwarders.items():
            aliases.setdefault(vnfd, []).append(name)
        for name, vnfd in (placed if declared else forwarders).items():
            own = service.template.nodes[name] if declared else None
            if own:
                service.functions[own] = vnfd
            others = [name, *(aliases.get(vnfd, ()) if own and vnfd else ())]
            self._add_vnf(service.prefix + name, own, vnfd, counts[own] if own else 1, others)

    def _is_function(self, node: NfvNode, service: ServiceInstance) -> bool:
        if node.role is not Role.FOREIGN:
            return node.role in (Role.VNF, Role.PNF)
        # Tacker's VNF types derive from nothing.
        name = service.name(node)
        if node.type.startswith("tosca.nodes.nfv.") or self._catalogue.flavours_of(node, name):
            return True
        self.outline.warn(f"{name} has the type {node.type}, which is no NFV type: it is not placed.")
        return False

    def _substitution_for(self, node: NfvNode, service: ServiceInstance) -> NfvTemplate | None:
        self._names |= dict.fromkeys(filter(None, (service.name(node), node.name, node.descriptor_id)))
        return self._catalogue.for_node(node, service.name(node), self.outline.warn)

    def _count(self, node: NfvNode, profile_key: str, service: ServiceInstance) -> int:
        profile = node.property(profile_key)
        profile.check_spelling(LEVEL if profile_key == "vnf_profile" else f"ns_{LEVEL}", *COUNT_KEYS)
        if node in service.at_level:
            return service.at_level[node].count()
        least = profile["min_number_of_instances"]
        if least and least.count() == 0:
            self.outline.warn(f"{service.name(node)}: its profile allows no instance at all: one is placed.")
        return max(least.count(), 1) if least else 1

    def _add_vnf(
        self, name: str, node: NfvNode | None, vnfd: NfvTemplate | None, count: int, aliases: list[str]
    ) -> None:
        model = (node.descriptor_id if node else None) or (next(iter(vnfd.ids), vnfd.name) if vnfd else None)
        if vnfd:
            self.vnfds.add(vnfd)
            size = self._size(vnfd, node, [name, *aliases, *filter(None, (model, vnfd.name)), vnfd.stem])
        elif node and is_extension(node):
            size = Size()
        else:
            size = Size({"cpu": ASSUMED_CPUS})
            warning = f"no VNFD with VDUs was found for it: assumed {ASSUMED_CPUS:g} vCPU and nothing else."
            size.warn(warning + (node.template.types.missing_imports if node else ""), "cpu")
        for warning, kinds in size.warnings.items():
            self.outline.warn(f"{name}: {warning}", *(MissingValue(kind, name) for kind in kinds))
        self.outline.add_function(name, Function(size.demand, count, model=model))

    def _size(self, vnfd: NfvTemplate, node: NfvNode | None, names: list[str]) -> Size:
        section = self._catalogue.inputs.section(names)
        level = section[LEVEL] or (node.property("vnf_profile")[LEVEL] if node else None)
        values = (node.inputs_for(vnfd) if node else {}) | {key: one.data for key, one in section.items()}
        key = vnfd, level.text() if level else None, repr(values)
        if key not in self._sizes:
            self._sizes[key] = size_of(self._with_inputs(vnfd, values), level, self._catalogue.inputs)
        return self._sizes[key]

    def _add_nested(self, node: NfvNode, service: ServiceInstance, nesting: tuple[NfvTemplate, ...]) -> None:
        name, count = service.name(node), self._count(node, "ns_profile", service)
        substitution = self._substitution_for(node, service)
        if not count:
            return
        if not substitution:
            service.functions[node] = None
            self.outline.add_function(name, Function({"cpu": ASSUMED_CPUS}, count, model=node.descriptor_id))
            self.outline.warn(
                f"{name} is a nested service whose NSD was not supplied: it is placed as one VNF of "
                f"{ASSUMED_CPUS:g} vCPU.{service.template.types.missing_imports}",
                MissingValue("cpu", name),
            )
            return
        if substitution in nesting:
            raise node.body.error(describe_cycle([*nesting[nesting.index(substitution) :], substitution]))
        self._num_nested += count
        if len(nesting) > _MAX_DEPTH or self._num_nested > MAX_VNFS:
            limit = f"over {MAX_VNFS:,} services, or over {_MAX_DEPTH} deep"
            raise node.body.error(f"nests {limit}, the limit. Split the service.")
        self._num_joins += count * len(node.requirements)
        if self._num_joins > MAX_FIXED_LINKS:
            problem = f"nested services are joined to over {MAX_FIXED_LINKS:,} links, the limit."
            raise node.body.error(f"{problem} Split the service.")
        level, values = node.property("ns_profile")[f"ns_{LEVEL}"], node.inputs_for(substitution)
        prefixes = [f"{name}#{number + 1}/" for number in range(count)] if count > 1 else [f"{name}/"]
        service.nested[node] = [
            self._read_service(
                self._with_inputs(substitution, values), prefix, level, (*nesting, substitution)
            )
            for prefix in prefixes
        ]

    def _with_inputs(self, template: NfvTemplate, values: Mapping[str, Any]) -> NfvTemplate:
        """Return a template with these inputs, and count its values against the limit on rereading."""
        self._num_reread += template.num_values if template in self._seen else 0
        self._seen.add(template)
        if self._num_reread > _MAX_REREAD:
            problem = f"is used so often that over {_MAX_REREAD:,} values are read again. Split the service."
            raise InputError(problem, source=template.file)
        return template.with_inputs(values) if values else template


def describe_cycle(templates: list[NfvTemplate]) -> str:
    """Return the message for services that nest one another."""
    files = " -> ".join(one.file for one in templates[:12])
    return f"services are nested in a circle: {files}. Remove one of the nested services."


def _check_supported(template: NfvTemplate, *, is_nested: bool) -> None:
    for node in template.nodes.values():
        node.check_type()
        if node.role in (Role.UNSUPPORTED, Role.VDU, Role.VOLUME):
            raise node.body["type"].error(
                f"{node.type} is not supported in a network service. Describe VNFs in VNFDs."
            )
        if is_nested and is_extension(node):
            raise node.body["type"].error(
                "is read only in the outermost service. Move it, or use an overlay."
            )
