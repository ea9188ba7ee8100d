"""The TOSCA files of a package: their node templates, and the types behind them."""

import posixpath
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from placement_adapters.outline.values import Value
from placement_adapters.tosca._roles import ROLES, Role
from placement_service.descriptors import Package
from placement_service.model.errors import quoted, suggestion

_MAX_LINEAGE = 64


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

    def __init__(self, package: Package) -> None:
        self.templates: list[Template] = []
        self.by_base_name: dict[str, list[Template]] = defaultdict(list)
        self.types: dict[str, dict[Template, Value]] = defaultdict(dict)
        for file, documents in package.documents.items():
            for document in filter(is_tosca, documents):
                template = Template(file, document, self)
                self.templates.append(template)
                self.by_base_name[posixpath.basename(file)].append(template)
                for section in ("node_types", "policy_types"):
                    for name, definition in template.document[section].items():
                        self.types[name][template] = definition


class Template:
    """One document."""

    def __init__(self, file: str, document: Mapping[str, Any], library: Library) -> None:
        self.file = file
        self._library = library
        self._lineages: dict[str, Lineage] = {}
        plain = Value(document, file)
        plain.check_spelling("topology_template", "node_types")
        inputs = plain["topology_template"]["inputs"].pairs()
        self.document = replace(plain, inputs={name: declared.data for name, declared in inputs})
        self.topology = self.document["topology_template"]
        self.topology.check_spelling("node_templates", "substitution_mappings", "policies", "groups")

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
    def implements(self) -> str | None:
        """The node type that this template is the inside of."""
        return self.topology["substitution_mappings"]["node_type"].text_if_known()

    def identity(self, key: str) -> str | None:
        """A property of the VNF or service that this template is the inside of, such as its flavour."""
        mappings = self.topology["substitution_mappings"]
        filters = mappings["substitution_filter"]["properties"].pairs()
        rules = [rule for name, value in filters if name == key for rule in value.elements()]
        stated = [mappings["properties"][key]]
        stated += [rule["equal"] if isinstance(rule.data, dict) else rule for rule in rules]
        for node in self.having(Role.VNF if Role.VDU in self.roles else Role.SERVICE):
            if self.implements in (None, node.type):
                stated.append(node.property(key))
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
        if self in found:
            return found[self]
        # Vendors reuse type names, so imports decide. Tacker's imports name no file, so any file may.
        imported = [found[one] for one in self._imported if one in found] if len(found) > 1 else []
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
        body["properties"].check_spelling("vnf_profile", "vdu_profile", "vl_profile")
        self.name = name
        self.body = body
        self.template = template
        self.lineage = template.lineage(body["type"])
        self.type = self.lineage.names[0]
        is_defined = len(self.lineage.definitions) == len(self.lineage.names)
        self.role = ROLES.get(self.lineage.names[-1], Role.FOREIGN if is_defined else Role.UNDEFINED)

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

    def property(self, key: str) -> Value:
        given = self.body["properties"][key]
        return given or self.lineage.default(key) or given

    def check_type(self) -> None:
        if self.role is Role.UNDEFINED:
            name = self.lineage.names[-1]
            cure = "Supply the file that defines it, or correct the name."
            raise self.body["type"].error(f"no file supplied defines the type {quoted(name)}. {cure}")
