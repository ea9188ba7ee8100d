"""The templates of an SDC package: one for the service, and one for each resource in it."""

import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from placement_adapters.outline.values import Value, lookup
from placement_adapters.tosca._templates import MAX_LINEAGE, Library, Lineage, Node, Template
from placement_adapters.tosca.sdc._roles import SdcRole, role_of
from placement_service.descriptors import Package


def text_at(data: Any, *keys: str) -> str:
    """Return the text that the keys lead to, or an empty one, since the file may not be SDC's."""
    found = lookup(data, *keys)
    return found.strip() if isinstance(found, str) else ""


def normalised(name: str) -> str:
    """Return a node's name as SDC writes it inside other names: `Edge-FW 0` is `edgefw0`."""
    return re.sub(r"\W", "", name.lower())


def read_library(package: Package) -> "Library[SdcTemplate]":
    """Index the templates of a package by their UUIDs and by the types that they substitute."""
    library: Library[SdcTemplate] = Library()
    for file, documents in package.documents.items():
        for document in (one for one in documents if isinstance(one, Mapping)):
            template = SdcTemplate(file, document, library)
            library.add_types(template, _type_definitions(file, document))
            if "topology_template" in document or template.label in ("service", "vf", "pnf"):
                implements = text_at(document, "topology_template", "substitution_mappings", "node_type")
                ids = (text_at(document, "metadata", key) for key in ("UUID", "invariantUUID"))
                library.add_template(template, filter(None, (*ids, implements)))
    return library


def _type_definitions(file: str, document: Mapping[str, Any]) -> dict[str, Value]:
    found: dict[str, Value] = {}
    for section in ("node_types", "group_types", "policy_types"):
        for name, data in document[section].items() if isinstance(document.get(section), dict) else ():
            found.setdefault(name, Value(data, file, f"{section}.{name}"))
    return found


class SdcTemplate(Template["SdcNode"]):
    """The template of an SDC service or resource. Of two namesakes, it means the one in its own folder."""

    library: "Library[SdcTemplate]"

    def __init__(self, file: str, document: Mapping[str, Any], library: "Library[SdcTemplate]") -> None:
        super().__init__(file, Value(document, file), library)
        self.label = text_at(document, "metadata", "type").lower()
        self._lineages: dict[str, Lineage] = {}

    @property
    def name(self) -> str:
        """The name in the template's metadata, or else that of its file."""
        stated = (text_at(self.document.data, "metadata", key) for key in ("name", "template_name"))
        return next(filter(None, stated), self.stem)

    @cached_property
    def topology(self) -> Value:
        """The `topology_template`, whose spelling is checked only when it is first needed."""
        self.document.check_spelling("topology_template")
        self.document["topology_template"].check_spelling("node_templates", "policies", "groups")
        return self.document["topology_template"]

    @cached_property
    def inputs(self) -> dict[str, Value]:
        """The default of each input by name, which may be absent."""
        declared = self.topology["inputs"].pairs()
        return {name: one["default"] if isinstance(one.data, dict) else one for name, one in declared}

    def lineage(self, type_name: Value) -> Lineage:
        first = type_name.text()
        if first not in self._lineages:
            found: dict[str, Value] = {}
            while type_name:
                name = type_name.text()
                if name in found or len(found) >= MAX_LINEAGE:
                    raise type_name.error("leads in a circle. End it at a standard type.")
                found[name] = self._definition(name)
                type_name = found[name]["derived_from"]
            self._lineages[first] = Lineage(tuple(found), tuple(filter(None, found.values())))
        return self._lineages[first]

    def find_template(self, names: list[str]) -> "SdcTemplate | None":
        """Return another template that has one of these UUIDs, types or file names."""
        matches = (self.library.named(name, folder) for folder in (self.folder, None) for name in names)
        return next((found[0] for found in matches if found and found[0] is not self), None)

    def members(self, group: Value) -> list["SdcNode"]:
        """Return the nodes of a group."""
        return [self.node(member) for member in group["members"].elements()]

    def targets(self, policy: Value) -> list["SdcNode"]:
        """Return the nodes that a policy applies to, with each group replaced by its members."""
        found = []
        for name, target in {one.text(): one for one in policy["targets"].elements()}.items():
            found += self.members(self.groups[name]) if name in self.groups else [self.node(target)]
        return list(dict.fromkeys(found))

    @cached_property
    def _by_normalised_name(self) -> dict[str, "SdcNode"]:
        return {normalised(name): node for name, node in self.nodes.items()}

    def _definition(self, name: str) -> Value:
        for folder in (self.folder, None):
            if definition := next(iter(self.library.definitions(name, folder).values()), None):
                return definition
        return Value(None, self.file)

    def _new_node(self, name: str, body: Value) -> "SdcNode":
        return SdcNode(name, body, self)

    def _find_node(self, name: str) -> "SdcNode | None":
        return self.nodes.get(name) or self._by_normalised_name.get(name)


class SdcNode(Node):
    """A node template of an SDC service or resource."""

    template: SdcTemplate
    role: SdcRole

    def __init__(self, name: str, body: Value, template: SdcTemplate) -> None:
        super().__init__(name, body, template)
        self.role = role_of(self.lineage.names, self.metadata("type"), self.metadata("category"))

    def metadata(self, key: str) -> str:
        """Return a text from the node's metadata, which is empty if the key is absent."""
        return text_at(self.body.data, "metadata", key)

    @cached_property
    def substitution(self) -> SdcTemplate | None:
        """The template of the node's resource, if it was supplied."""
        file = text_at(self.body.data, "properties", "service_template_filter", "substitute_service_template")
        names = [self.metadata("UUID"), self.type, self.metadata("invariantUUID"), file]
        return self.template.find_template(names)

    def _default(self, key: str) -> Value | None:
        for definition in self.lineage.definitions:
            if lookup(definition.data, "properties", key, "default") is not None:
                return definition["properties"][key]["default"]
        return None

    def _is_type_name(self, name: str) -> bool:
        return name.startswith(("tosca.nodes.", "org.openecomp."))
