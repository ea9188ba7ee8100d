"""The templates of an SDC package: one for the service, and one for each resource in it."""

import posixpath
import re
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from placement_adapters.outline.values import Value
from placement_adapters.tosca.sdc._kinds import Kind, kind_of
from placement_service.descriptors import Package
from placement_service.model.errors import quoted, suggestion

_MAX_LINEAGE = 64


def text_at(data: Any, *keys: str) -> str:
    """The text at the end of the keys, or none. For looking into files that may not be SDC's at all."""
    found = at(data, *keys)
    return found.strip() if isinstance(found, str) else ""


def at(data: Any, *keys: str) -> Any:
    for key in keys:
        data = data.get(key) if isinstance(data, Mapping) else None
    return data


def normalised(name: str) -> str:
    """A node's name as SDC writes it inside other names: `Edge-FW 0` is `edgefw0`."""
    return re.sub(r"\W", "", name.lower())


class Library:
    """Finds templates and types. Of two namesakes, the one beside the file that asks is meant."""

    def __init__(self, package: Package) -> None:
        self.models: list[Model] = []
        self._templates: dict[tuple[str | None, str], Model] = {}
        self._types: dict[tuple[str | None, str], Value] = {}
        for file, documents in package.documents.items():
            for document in documents:
                if isinstance(document, Mapping):
                    self._add(file, document)

    def _add(self, file: str, document: Mapping[str, Any]) -> None:
        folders = (posixpath.dirname(file), None)
        for section in ("node_types", "group_types", "policy_types"):
            for name, data in document[section].items() if isinstance(document.get(section), dict) else ():
                for folder in folders:
                    self._types.setdefault((folder, name), Value(data, file, f"{section}.{name}"))
        model = Model(file, document, self)
        if "topology_template" in document or model.label in ("service", "vf", "pnf"):
            self.models.append(model)
            implements = text_at(document, "topology_template", "substitution_mappings", "node_type")
            ids = (text_at(document, "metadata", key) for key in ("UUID", "invariantUUID"))
            for name in filter(None, (*ids, implements, posixpath.basename(file))):
                for folder in folders:
                    self._templates.setdefault((folder, name), model)

    def template(self, names: list[str], asker: "Model") -> "Model | None":
        keys = ((folder, name) for folder in (asker.folder, None) for name in names)
        return next((one for key in keys if (one := self._templates.get(key)) not in (None, asker)), None)

    def lineage(self, type_name: Value, asker: "Model") -> dict[str, Value]:
        """A type and its ancestors, each with its definition, which is absent if no file has it."""
        found: dict[str, Value] = {}
        while True:
            name = type_name.text()
            if name in found or len(found) >= _MAX_LINEAGE:
                raise type_name.error("leads in a circle. End it at a standard type.")
            definition = self._types.get((asker.folder, name)) or self._types.get((None, name))
            found[name] = definition or Value(None, asker.file)
            if not (type_name := found[name]["derived_from"]):
                return found


class Model:
    """The template of a service or a resource."""

    def __init__(self, file: str, document: Mapping[str, Any], library: Library) -> None:
        self.file, self.folder = file, posixpath.dirname(file)
        self.document = Value(document, file)
        self.library = library
        self.label = text_at(document, "metadata", "type").lower()
        self._lineages: dict[str, dict[str, Value]] = {}

    @property
    def name(self) -> str:
        stated = (text_at(self.document.data, "metadata", key) for key in ("name", "template_name"))
        return next(filter(None, stated), posixpath.splitext(posixpath.basename(self.file))[0])

    @cached_property
    def topology(self) -> Value:
        self.document.check_spelling("topology_template")
        self.document["topology_template"].check_spelling("node_templates", "policies", "groups")
        return self.document["topology_template"]

    @cached_property
    def inputs(self) -> dict[str, Value]:
        """The default of each, which may be absent."""
        declared = self.topology["inputs"].pairs()
        return {name: one["default"] if isinstance(one.data, dict) else one for name, one in declared}

    @cached_property
    def nodes(self) -> dict[str, "Node"]:
        nodes = {}
        for name, body in self.topology["node_templates"].items():
            if name in nodes:
                raise body.error("is the name of two nodes. Rename one.")
            nodes[name] = Node(name, body, self)
        return nodes

    @cached_property
    def groups(self) -> dict[str, Value]:
        return dict(self.topology["groups"].pairs())

    @cached_property
    def policies(self) -> list[tuple[str, Value]]:
        return self.topology["policies"].pairs()

    def having(self, *kinds: Kind) -> list["Node"]:
        return [node for node in self.nodes.values() if node.kind in kinds]

    def lineage(self, body: Value) -> dict[str, Value]:
        """Of the type of a node, a group or a policy."""
        name = body["type"].text()
        if name not in self._lineages:
            self._lineages[name] = self.library.lineage(body["type"], self)
        return self._lineages[name]

    def node(self, reference: Value) -> "Node":
        name = reference.text()
        if not (node := self.nodes.get(name) or self._by_normalised_name.get(name)):
            raise reference.error(f"unknown node {quoted(name)}. {suggestion(name, self.nodes)}")
        return node

    def members(self, group: Value) -> list["Node"]:
        return [self.node(member) for member in group["members"].elements()]

    def targets(self, policy: Value) -> list["Node"]:
        """The nodes that a policy aims at, those of groups included."""
        found = []
        for name, target in {one.text(): one for one in policy["targets"].elements()}.items():
            found += self.members(self.groups[name]) if name in self.groups else [self.node(target)]
        return list(dict.fromkeys(found))

    @cached_property
    def _by_normalised_name(self) -> dict[str, "Node"]:
        return {normalised(name): node for name, node in self.nodes.items()}


class Node:
    """A node template."""

    def __init__(self, name: str, body: Value, model: Model) -> None:
        body.check_spelling("type", "properties", "requirements", "capabilities")
        self.name, self.body, self.model = name, body, model
        self.type = body["type"].text()
        self.kind = kind_of(list(model.lineage(body)), self.metadata("type"), self.metadata("category"))

    def metadata(self, key: str) -> str:
        return text_at(self.body.data, "metadata", key)

    def property(self, key: str) -> Value:
        """As the node gives it, or else the default of its type."""
        if given := self.body["properties"][key]:
            return given
        for definition in self.model.lineage(self.body).values():
            if at(definition.data, "properties", key, "default") is not None:
                return definition["properties"][key]["default"]
        return given

    @cached_property
    def inside(self) -> Model | None:
        """The template of its resource."""
        file = text_at(self.body.data, "properties", "service_template_filter", "substitute_service_template")
        names = [self.metadata("UUID"), self.type, self.metadata("invariantUUID"), file]
        return self.model.library.template(names, self.model)

    @cached_property
    def requirements(self) -> list[tuple[str, "Node", Value]]:
        """The name, target and body of each, in order."""
        found = []
        for name, body in self.body["requirements"].pairs():
            reference = body["node"] if isinstance(body.data, dict) else body
            # A type in place of a node leaves the choice to the orchestrator.
            if reference and not reference.text().startswith(("tosca.nodes.", "org.openecomp.")):
                found.append((name, self.model.node(reference), body))
        return found
