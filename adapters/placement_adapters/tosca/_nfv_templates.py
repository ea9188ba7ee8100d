"""The nodes and templates of the NFV profiles: SOL001, Tacker's and OASIS's."""

from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from placement_adapters.outline.values import Value, lookup
from placement_adapters.tosca._inputs import (
    FLAVOUR,
    Inputs,
    as_declarations,
    declared_inputs,
    input_names,
    mentioned_inputs,
    walk,
)
from placement_adapters.tosca._roles import ROLES, Role
from placement_adapters.tosca._templates import Library, Lineage, Node, Template
from placement_adapters.tosca._types import TypeResolver
from placement_service.descriptors import Package
from placement_service.model.errors import quoted
from placement_service.model.service import MAX_VNFS

_ID_KEYS = ("descriptor_id", "vnfd_id", "vnfdId", "id")  # ONAP's early descriptors use the later ones
_MAX_REFERENCES = 8  # of `get_property`, one to the next


def is_tosca(document: object) -> bool:
    """Tell whether a document is a TOSCA service template."""
    keys = ("tosca_definitions_version", "topology_template")
    return isinstance(document, Mapping) and any(key in document for key in keys)


class NfvNode(Node):
    """A node template in SOL001, Tacker's profile or OASIS's NFV profile."""

    template: "NfvTemplate"
    role: Role

    def __init__(self, name: str, body: Value, template: "NfvTemplate") -> None:
        body["properties"].check_spelling("vnf_profile", "vdu_profile", "vl_profile", "ns_profile")
        super().__init__(name, body, template)
        self.body = replace(body, find_property=partial(template.find_property, name))
        is_defined = len(self.lineage.definitions) == len(self.lineage.names)
        self.role = ROLES.get(self.lineage.names[-1], Role.FOREIGN if is_defined else Role.UNDEFINED)
        if self.role is Role.UNDEFINED and self.lineage.names[-1].startswith("tosca.nodes.nfv.VNF."):
            self.role = Role.VNF  # as the base profile and early ONAP name a VNF's type, without defining it

    @cached_property
    def descriptor_id(self) -> str | None:
        """The id of the node's VNFD or NSD, if it gives one."""
        return next(filter(None, (self.property(key).text_if_known() for key in _ID_KEYS[:3])), None)

    def targets(self, role: Role) -> list["NfvNode"]:
        """Return the targets of the node's requirements that have a role."""
        return [node for _, node, _ in self.requirements if node.role is role]

    def neighbours(self, *roles: Role) -> list["NfvNode"]:
        """Return a port's targets that have any of the roles, ignoring those outside the template."""
        references = (value for _, value in self.body["requirements"].pairs())
        names = ((one["node"] if isinstance(one.data, dict) else one).text_if_known() for one in references)
        nodes = (self.template.nodes.get(name or "") for name in names)
        return [node for node in nodes if node and node.role in roles]

    def inputs_for(self, substitution: "NfvTemplate") -> dict[str, Any]:
        """Return the inputs that the node's properties give to the template that substitutes it."""
        values, mappings = {}, substitution.topology["substitution_mappings"]["properties"]
        for key, value in self.body["properties"].items() if substitution.mentioned_inputs else ():
            mapping = lookup(mappings.data, key)
            names = (key, lookup(mapping, 0), lookup(mapping, "mapping", 0), lookup(mapping, "get_input"))
            for name in names:
                if value and isinstance(name, str) and name in substitution.mentioned_inputs:
                    values[name] = value.resolved()
        return values

    def check_type(self) -> None:
        """Raise InputError if the node's type is neither standard nor defined in a file."""
        if self.role is Role.UNDEFINED:
            name, missing = self.lineage.names[-1], self.template.types.missing_imports
            cure = f"Supply the file that defines it, or correct the name.{missing}"
            raise self.body["type"].error(f"no file supplied defines the type {quoted(name)}. {cure}")

    def _default(self, key: str) -> Value | None:
        return self.lineage.default(key)

    def _is_type_name(self, name: str) -> bool:
        return name in ROLES


class NfvTemplate(Template[NfvNode]):
    """An NSD, a VNFD, a forwarding graph or a file of types, whose values resolve TOSCA's functions."""

    library: "NfvLibrary"

    def __init__(
        self,
        file: str,
        document: Mapping[str, Any],
        library: "NfvLibrary",
        values: Mapping[str, Any] | None = None,
    ) -> None:
        self._is_resolving = False
        plain = Value(document, file)
        plain.check_spelling("topology_template", "node_types")
        self._declared = declared_inputs(plain)
        inputs = ChainMap(as_declarations(values or {}), library.given, self._declared)
        resolving = replace(plain, inputs=inputs, find_property=partial(self.find_property, None))
        super().__init__(file, resolving, library)
        self.types = TypeResolver(self)
        self.topology.check_spelling("node_templates", "substitution_mappings", "policies", "groups")

    def with_inputs(self, values: Mapping[str, Any]) -> "NfvTemplate":
        """Return a copy of the template in which these values override its inputs."""
        bound = NfvTemplate(self.file, self.document.data, self.library, values)
        bound.types = self.types
        return bound

    @cached_property
    def mentioned_inputs(self) -> set[str]:
        """The names of the inputs that the topology asks for."""
        return set(mentioned_inputs(self.topology.data))

    @cached_property
    def num_values(self) -> int:
        """The number of values in the topology, as a measure of the work to read it."""
        return sum(1 for _ in walk(self.topology.data))

    def find_property(self, own: str | None, arguments: Any) -> Any:
        """Return the result of `get_property` in the node called `own`, or None."""
        if self._is_resolving:  # on the way to a property, a further call stays as it is written
            return None
        self._is_resolving = True
        try:
            return self._follow(own, arguments)
        finally:
            self._is_resolving = False

    def _follow(self, own: str | None, arguments: Any) -> Any:
        for _ in range(_MAX_REFERENCES):
            if not isinstance(arguments, list) or len(arguments) < 2:
                return None
            own, key, keys = (
                own if arguments[0] == "SELF" else str(arguments[0]),
                str(arguments[1]),
                arguments[2:],
            )
            if not (body := self.topology["node_templates"][own or ""]):
                return None
            found = body["properties"][key] or self.lineage(body["type"]).default(key)
            if not found and keys:
                found = body["capabilities"][key]["properties"]
            data = lookup(found.data if found else None, *keys)
            if not isinstance(data, dict) or "get_property" not in data:
                return replace(body, data=[data]).elements()[0].data
            arguments = data["get_property"]
        return None

    @property
    def name(self) -> str | None:
        """The name in the template's metadata, if it has one."""
        metadata = self.document["metadata"]
        return (metadata["template_name"] or metadata["nsd_name"]).text_if_known()

    def lineage(self, type_name: Value) -> Lineage:
        return self.types.lineage(type_name)

    def _new_node(self, name: str, body: Value) -> NfvNode:
        return NfvNode(name, body, self)

    def _read_nodes(self) -> Iterator[NfvNode]:
        num_vnfs = 0
        for node in super()._read_nodes():
            num_vnfs += node.role in (Role.VNF, Role.PNF)
            if num_vnfs > 2 * MAX_VNFS:  # a service need not use all of them, and is counted exactly later
                raise self.topology.error(f"has far more VNFs than the limit of {MAX_VNFS:,}. Split it.")
            yield node

    @cached_property
    def roles(self) -> set[Role]:
        """The roles that occur among the nodes."""
        return {node.role for node in self.nodes.values()}

    @cached_property
    def typed_policies(self) -> list[tuple[str, str, Value]]:
        """The name, standard type and body of each policy."""
        return [(name, self.lineage(body["type"]).names[-1], body) for name, body in self.policies]

    @cached_property
    def exposed(self) -> dict[str, list[Value]]:
        """The node and the inner requirement that each requirement of the implemented type is mapped to."""
        found = {}
        for name, mapping in self.topology["substitution_mappings"]["requirements"].pairs():
            if isinstance(mapping.data, dict) and mapping["node"]:
                found[name] = [mapping["node"], mapping["requirement"] or mapping["node"]]
            else:
                found[name] = (mapping["mapping"] if isinstance(mapping.data, dict) else mapping).elements()
        return found

    @cached_property
    def access_points(self) -> list[NfvNode]:
        """The nodes that are service access points (SAPs)."""
        return [node for node in self.nodes.values() if node.lineage.names[-1] == "tosca.nodes.nfv.Sap"]

    @cached_property
    def nested(self) -> list[NfvNode]:
        """The NS nodes other than the one that stands for the service itself."""
        nodes = self.having(Role.SERVICE)
        itself = next(filter(self._may_stand_for_service, nodes), None)
        return [node for node in nodes if node is not itself]

    def _may_stand_for_service(self, node: NfvNode) -> bool:
        if node.property("ns_profile"):
            return False
        if self.implements and node.type not in ROLES and self.implements not in ROLES:
            own_types = self.lineage(self.topology["substitution_mappings"]["node_type"]).names
            if self.implements in node.lineage.names or node.type in own_types:
                return True
            if not (self.mapped_id and node.descriptor_id):
                return False
        if self.mapped_id and node.descriptor_id:
            return self.mapped_id == node.descriptor_id
        is_top_file = len(self.nodes) == 1 and not self.implements
        return is_top_file or self.library.described.isdisjoint((node.type, node.descriptor_id))

    @cached_property
    def mapped_id(self) -> str | None:
        """The descriptor id in the substitution mappings, or else the default of the implemented type."""
        stated = self.topology["substitution_mappings"]["properties"]["descriptor_id"]
        return stated.text_if_known() or self.default("descriptor_id")

    @cached_property
    def ids(self) -> list[str]:
        """The ids by which a service may name this template. ONAP's early VNFDs have theirs in odd places."""
        if own := self.identity("descriptor_id"):
            return [own]
        places = [self.topology["substitution_mappings"]["properties"], self.document["metadata"]]
        found = [place[key].text_if_known() for place in places for key in _ID_KEYS]
        found += [node.descriptor_id for node in self.having(Role.VNF) if Role.VDU in self.roles]
        return list(dict.fromkeys(filter(None, found)))

    @cached_property
    def flavour(self) -> str | None:
        """The id of the deployment flavour that this template describes, if it gives one."""
        return self.identity(FLAVOUR)

    @cached_property
    def implements(self) -> str | None:
        """The node type that this template substitutes, if any."""
        return self.topology["substitution_mappings"]["node_type"].text_if_known()

    def identity(self, key: str) -> str | None:
        """Return a property of the VNF or service that this template describes, such as its flavour."""
        # The caller's flavour_id chooses among flavours, and must not rename them.
        inputs = self._declared if key == FLAVOUR else self.document.inputs
        mappings = replace(self.topology, inputs=inputs)["substitution_mappings"]
        filters = mappings["substitution_filter"]["properties"].pairs()
        rules = [rule for name, value in filters if name == key for rule in value.elements()]
        stated = [mappings["properties"][key]]
        stated += [rule["equal"] if isinstance(rule.data, dict) else rule for rule in rules]
        nested = set(self.nested)
        for node in self.having(Role.VNF if Role.VDU in self.roles else Role.SERVICE):
            if self.implements in (None, node.type) and node not in nested:
                stated.append(replace(node.body, inputs=inputs)["properties"][key] or node.property(key))
        return next(filter(None, (value.text_if_known() for value in stated)), None) or self.default(key)

    def default(self, key: str) -> str | None:
        """Return the default of a property of the type that this template implements."""
        if not self.implements:
            return None
        default = self.lineage(self.topology["substitution_mappings"]["node_type"]).default(key)
        return default.text_if_known() if default else None


class NfvLibrary(Library[NfvTemplate]):
    """The library of every TOSCA document supplied, with the caller's inputs."""

    def __init__(self, package: Package, given: Mapping[str, Any]) -> None:
        super().__init__()
        documents = [(file, one) for file, some in package.documents.items() for one in some if is_tosca(one)]
        # The names of the inputs that any document declares or asks for.
        self.input_names = dict.fromkeys(
            name for file, one in (documents if given else ()) for name in input_names(Value(one, file))
        )
        self.inputs = Inputs(given, self.input_names)
        self.given = as_declarations(self.inputs.values)
        for file, document in documents:
            template = NfvTemplate(file, document, self)
            self.add_template(template)
            for section in ("node_types", "policy_types"):
                self.add_types(template, dict(template.document[section].items()))

    @cached_property
    def described(self) -> set[str]:
        """The types and descriptor ids that some template substitutes."""
        names = (name for one in self.templates for name in (one.implements, one.mapped_id))
        return {name for name in names if name and name not in ROLES}
