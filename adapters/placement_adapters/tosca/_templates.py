"""The TOSCA files of a package: their node templates, and the types behind them."""

import posixpath
import re
from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from placement_adapters.outline.values import Value, reach
from placement_adapters.tosca._inputs import (
    FLAVOUR,
    Inputs,
    as_declarations,
    declared_inputs,
    input_names,
    listed,
    mentioned_inputs,
    walk,
)
from placement_adapters.tosca._roles import ROLES, Role
from placement_service.descriptors import Package
from placement_service.model.errors import quoted, suggestion

_MAX_LINEAGE = 64
_MAX_REFERENCES = 8  # of `get_property`, one to the next
_STANDARD_FILE = re.compile(r"etsi_nfv_sol001|tacker_(nfv_)?defs|vnfplace_types|onap_dm|TOSCA_\w*definition")
_ID_KEYS = ("descriptor_id", "vnfd_id", "vnfdId", "id")  # ONAP's early descriptors use the later ones


def is_tosca(document: object) -> bool:
    keys = ("tosca_definitions_version", "topology_template")
    return isinstance(document, Mapping) and any(key in document for key in keys)


@dataclass(frozen=True)
class Lineage:
    """A type and its ancestors, as far as a standard type or one that is not defined."""

    names: tuple[str, ...]
    definitions: tuple[Value, ...]

    def default(self, key: str) -> Value | None:
        for definition in self.definitions:
            declared = definition["properties"][key]
            if isinstance(declared.data, dict):
                declared = declared["default"] or declared["value"]
            if declared:
                return declared
        return None


class Library:
    """Every TOSCA document supplied."""

    def __init__(self, package: Package, given: Mapping[str, Any]) -> None:
        self.templates: list[Template] = []
        self.by_base_name: dict[str, list[Template]] = defaultdict(list)
        self.types: dict[str, dict[Template, Value]] = defaultdict(dict)
        documents = [(file, one) for file, some in package.documents.items() for one in some if is_tosca(one)]
        # The names of the inputs that any document declares or asks for.
        self.input_names = dict.fromkeys(
            name for file, one in (documents if given else ()) for name in input_names(Value(one, file))
        )
        self.inputs = Inputs(given, self.input_names)
        self.given = as_declarations(self.inputs.values)
        for file, document in documents:
            template = Template(file, document, self)
            self.templates.append(template)
            self.by_base_name[posixpath.basename(file)].append(template)
            for section in ("node_types", "policy_types"):
                for name, definition in template.document[section].items():
                    self.types[name][template] = definition

    @cached_property
    def described(self) -> set[str]:
        """The types and ids that a template says it is the inside of."""
        names = (name for one in self.templates for name in (one.implements, one.mapped_id))
        return {name for name in names if name and name not in ROLES}


class Template:
    """One document."""

    def __init__(
        self,
        file: str,
        document: Mapping[str, Any],
        library: Library,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        self.file = file
        self._library = library
        self._original = self
        self._is_finding = False
        self._lineages: dict[str, Lineage] = {}
        plain = Value(document, file)
        plain.check_spelling("topology_template", "node_types")
        self._declared = declared_inputs(plain)
        inputs = ChainMap(as_declarations(values or {}), library.given, self._declared)
        self.document = replace(plain, inputs=inputs, find_property=partial(self.find_property, None))
        self.topology = self.document["topology_template"]
        self.topology.check_spelling("node_templates", "substitution_mappings", "policies", "groups")

    def with_inputs(self, values: Mapping[str, Any]) -> "Template":
        bound = Template(self.file, self.document.data, self._library, values)
        bound._original = self
        return bound

    @cached_property
    def mentioned_inputs(self) -> set[str]:
        return set(mentioned_inputs(self.topology.data))

    @cached_property
    def num_values(self) -> int:
        return sum(1 for _ in walk(self.topology.data))

    def find_property(self, own: str | None, arguments: Any) -> Any:
        """What `get_property` gives in the node `own`, or None."""
        if self._is_finding:  # on the way to a property, a further call stays as it is written
            return None
        self._is_finding = True
        try:
            return self._follow(own, arguments)
        finally:
            self._is_finding = False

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
            data = reach(found.data if found else None, keys)
            if not isinstance(data, dict) or "get_property" not in data:
                return replace(body, data=[data]).elements()[0].data
            arguments = data["get_property"]
        return None

    @property
    def stem(self) -> str:
        return posixpath.splitext(posixpath.basename(self.file))[0]

    @property
    def name(self) -> str | None:
        metadata = self.document["metadata"]
        return (metadata["template_name"] or metadata["nsd_name"]).text_if_known()

    @cached_property
    def nodes(self) -> dict[str, "Node"]:
        nodes = {}
        for name, body in self.topology["node_templates"].items():
            if name in nodes:
                raise body.error("is the name of two nodes. Rename one.")
            nodes[name] = Node(name, body, self)
        return nodes

    @cached_property
    def roles(self) -> set[Role]:
        return {node.role for node in self.nodes.values()}

    def having(self, *roles: Role) -> list["Node"]:
        return [node for node in self.nodes.values() if node.role in roles]

    def node(self, reference: Value) -> "Node":
        name = reference.text()
        if name not in self.nodes:
            raise reference.error(f"unknown node {quoted(name)}. {suggestion(name, self.nodes)}")
        return self.nodes[name]

    @cached_property
    def policies(self) -> list[tuple[str, str, Value]]:
        """The name, standard type and body of each policy."""
        found = self.topology["policies"].pairs()
        return [(name, self.lineage(body["type"]).names[-1], body) for name, body in found]

    @cached_property
    def groups(self) -> dict[str, Value]:
        return dict(self.topology["groups"].pairs())

    @cached_property
    def exposed(self) -> dict[str, list[Value]]:
        """For each requirement of the type that it implements, the node and the requirement behind it."""
        found = {}
        for name, mapping in self.topology["substitution_mappings"]["requirements"].pairs():
            if isinstance(mapping.data, dict) and mapping["node"]:
                found[name] = [mapping["node"], mapping["requirement"] or mapping["node"]]
            else:
                found[name] = (mapping["mapping"] if isinstance(mapping.data, dict) else mapping).elements()
        return found

    @cached_property
    def access_points(self) -> list["Node"]:
        return [node for node in self.nodes.values() if node.lineage.names[-1] == "tosca.nodes.nfv.Sap"]

    @cached_property
    def nested(self) -> list["Node"]:
        """The NS nodes other than the one that stands for the service itself."""
        nodes = self.having(Role.SERVICE)
        itself = next(filter(self._may_be_itself, nodes), None)
        return [node for node in nodes if node is not itself]

    def _may_be_itself(self, node: "Node") -> bool:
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
        return is_top_file or self._library.described.isdisjoint((node.type, node.descriptor_id))

    @cached_property
    def mapped_id(self) -> str | None:
        stated = self.topology["substitution_mappings"]["properties"]["descriptor_id"]
        return stated.text_if_known() or self.default("descriptor_id")

    @cached_property
    def ids(self) -> list[str]:
        """What a service may call it. ONAP's early VNFDs have their id in one of several places."""
        if own := self.identity("descriptor_id"):
            return [own]
        places = [self.topology["substitution_mappings"]["properties"], self.document["metadata"]]
        found = [place[key].text_if_known() for place in places for key in _ID_KEYS]
        found += [node.descriptor_id for node in self.having(Role.VNF) if Role.VDU in self.roles]
        return list(dict.fromkeys(filter(None, found)))

    @cached_property
    def flavour(self) -> str | None:
        return self.identity(FLAVOUR)

    @cached_property
    def missing_imports(self) -> str:
        """A sentence to add to a message, if there are any. The standard type files are never missed."""
        supplied = self._library.by_base_name
        missing = [
            name
            for name in sorted(_import_names(self.document["imports"].elements()))
            if (base := posixpath.basename(name)) not in supplied
            and not (_STANDARD_FILE.match(base) or f"{base}.yaml" in supplied)
        ]
        return f" Imported by {self.file}, but not supplied: {listed(missing)}." if missing else ""

    @cached_property
    def implements(self) -> str | None:
        """The node type that this template is the inside of."""
        return self.topology["substitution_mappings"]["node_type"].text_if_known()

    def identity(self, key: str) -> str | None:
        """A property of the VNF or service that this template is the inside of, such as its flavour."""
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
        """The default of a property of the type that this template implements."""
        if not self.implements:
            return None
        default = self.lineage(self.topology["substitution_mappings"]["node_type"]).default(key)
        return default.text_if_known() if default else None

    def lineage(self, type_name: Value) -> Lineage:
        first = type_name.text()
        if first not in self._lineages:
            names, definitions = [first], []
            while (definition := self._definition(names[-1], type_name)) is not None:
                definitions.append(definition)
                if not definition["derived_from"]:
                    break
                names.append(definition["derived_from"].text())
                if len(names) > _MAX_LINEAGE:
                    raise definition["derived_from"].error("leads in a circle. End it at a standard type.")
            self._lineages[first] = Lineage(tuple(names), tuple(definitions))
        return self._lineages[first]

    def _definition(self, name: str, reference: Value) -> Value | None:
        if name in ROLES or name.startswith(
            ("tosca.policies.nfv.", "tosca.policies.tacker.", "vnfplace.policies.")
        ):
            return None
        found = self._library.types.get(name, {})
        if self._original in found:
            return found[self._original]
        # Vendors reuse type names, so imports decide. Tacker's imports name no file, so any file may.
        imported = [found[one] for one in self._original._imported if one in found] if len(found) > 1 else []
        choices = imported or list(found.values())
        for other in choices[1:]:
            if other.data != choices[0].data:
                files = f"{choices[0].source} and {other.source}"
                raise reference.error(f"{quoted(name)} is defined differently in {files}. Import only one.")
        return choices[0] if choices else None

    @cached_property
    def _imported(self) -> list["Template"]:
        found, seen = [self], {self}
        for template in found:
            found.extend(one for one in template._imports if one not in seen)
            seen.update(template._imports)
        return found

    @cached_property
    def _imports(self) -> list["Template"]:
        found = []
        for file in _import_names(self.document["imports"].elements()):
            namesakes = self._library.by_base_name.get(posixpath.basename(file), [])
            beside = posixpath.normpath(posixpath.join(posixpath.dirname(self.file), file))
            found += [one for one in namesakes if one.file == beside] or namesakes
        return list(dict.fromkeys(found))


def _import_names(imports: Iterable[Value]) -> set[str]:
    """An import is `name`, `{file: name}`, or either of those under a label."""
    names = set()
    for entry in imports:
        if isinstance(entry.data, dict) and len(entry.data) == 1 and not entry["file"]:
            [(_, entry)] = entry.items()
        names.add((entry["file"] if isinstance(entry.data, dict) else entry).text())
    return names


class Node:
    """A node template."""

    def __init__(self, name: str, body: Value, template: Template) -> None:
        body.check_spelling("type", "properties", "requirements", "capabilities")
        body["properties"].check_spelling("vnf_profile", "vdu_profile", "vl_profile", "ns_profile")
        self.name = name
        self.body = replace(body, find_property=partial(template.find_property, name))
        self.template = template
        self.lineage = template.lineage(body["type"])
        self.type = self.lineage.names[0]
        is_defined = len(self.lineage.definitions) == len(self.lineage.names)
        self.role = ROLES.get(self.lineage.names[-1], Role.FOREIGN if is_defined else Role.UNDEFINED)
        if self.role is Role.UNDEFINED and self.lineage.names[-1].startswith("tosca.nodes.nfv.VNF."):
            self.role = Role.VNF  # as the base profile and early ONAP name a VNF's type, without defining it

    @cached_property
    def descriptor_id(self) -> str | None:
        return next(filter(None, (self.property(key).text_if_known() for key in _ID_KEYS[:3])), None)

    @cached_property
    def requirements(self) -> list[tuple[str, "Node"]]:
        """The nodes that this one points at, in order, each with the name of the requirement."""
        found = []
        for name, value in self.body["requirements"].pairs():
            reference = value["node"] if isinstance(value.data, dict) else value
            # A type in place of a node leaves the choice to the orchestrator.
            if reference and reference.text() not in ROLES:
                found.append((name, self.template.node(reference)))
        return found

    def targets(self, role: Role) -> list["Node"]:
        return [node for _, node in self.requirements if node.role is role]

    def neighbours(self, *roles: Role) -> list["Node"]:
        """As `targets`, for a port, which may also point at something outside the template."""
        references = (value for _, value in self.body["requirements"].pairs())
        names = ((one["node"] if isinstance(one.data, dict) else one).text_if_known() for one in references)
        nodes = (self.template.nodes.get(name or "") for name in names)
        return [node for node in nodes if node and node.role in roles]

    def inputs_for(self, inside: Template) -> dict[str, Any]:
        """A node's properties are the inputs of the template that describes it."""
        values, mappings = {}, inside.topology["substitution_mappings"]["properties"]
        for key, value in self.body["properties"].items() if inside.mentioned_inputs else ():
            mapping = reach(mappings.data, [key])
            names = (key, reach(mapping, [0]), reach(mapping, ["mapping", 0]), reach(mapping, ["get_input"]))
            for name in names:
                if value and isinstance(name, str) and name in inside.mentioned_inputs:
                    values[name] = value.resolved()
        return values

    def property(self, key: str) -> Value:
        given = self.body["properties"][key]
        return given or self.lineage.default(key) or given

    def check_type(self) -> None:
        if self.role is Role.UNDEFINED:
            name = self.lineage.names[-1]
            cure = f"Supply the file that defines it, or correct the name.{self.template.missing_imports}"
            raise self.body["type"].error(f"no file supplied defines the type {quoted(name)}. {cure}")
