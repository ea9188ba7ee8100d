"""The nodes, templates and library that every TOSCA dialect has.

A dialect subclasses `Node` and `Template` to say how it finds a type, a default and the role of a node.
"""

import posixpath
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from placement_adapters.outline.values import Value
from placement_service.model.errors import quoted, suggestion

MAX_LINEAGE = 64

_NodeT = TypeVar("_NodeT", bound="Node")
_TemplateT = TypeVar("_TemplateT", bound="Template[Any]")


@dataclass(frozen=True)
class Lineage:
    """A type and its ancestors, nearest first, with the definitions that were found for them."""

    names: tuple[str, ...]
    definitions: tuple[Value, ...]

    def default(self, key: str) -> Value | None:
        """Return the nearest default of a property, or None."""
        for definition in self.definitions:
            declared = definition["properties"][key]
            if isinstance(declared.data, dict):
                declared = declared["default"] or declared["value"]
            if declared:
                return declared
        return None


class Node(ABC):
    """A node template, with the lineage of its type and its role in a placement."""

    role: Enum

    def __init__(self, name: str, body: Value, template: "Template[Any]") -> None:
        self.name, self.body, self.template = name, body, template
        self.lineage = template.lineage(body["type"])
        self.type = self.lineage.names[0]

    @cached_property
    def requirements(self) -> list[tuple[str, Self, Value]]:
        """The name, target and body of each requirement that names a node, in order."""
        found = []
        for name, body in self.body["requirements"].pairs():
            reference = body["node"] if isinstance(body.data, dict) else body
            # A type in place of a node leaves the choice to the orchestrator.
            if reference and not self._is_type_name(reference.text()):
                found.append((name, self.template.node(reference), body))
        return found

    def property(self, key: str) -> Value:
        """Return a property as the node gives it, or else the default of its type."""
        given = self.body["properties"][key]
        return given or self._default(key) or given

    @abstractmethod
    def _default(self, key: str) -> Value | None: ...

    @abstractmethod
    def _is_type_name(self, name: str) -> bool: ...


class Template(ABC, Generic[_NodeT]):
    """A service template, which is one TOSCA document."""

    def __init__(self, file: str, document: Value, library: "Library[Any]") -> None:
        self.file, self.folder = file, posixpath.dirname(file)
        self.document, self.library = document, library

    @property
    def stem(self) -> str:
        """The name of the file, without its folder and its extension."""
        return posixpath.splitext(posixpath.basename(self.file))[0]

    @cached_property
    def topology(self) -> Value:
        """The `topology_template` section."""
        return self.document["topology_template"]

    @cached_property
    def nodes(self) -> dict[str, _NodeT]:
        """The node templates, by name."""
        return {node.name: node for node in self._read_nodes()}

    @cached_property
    def groups(self) -> dict[str, Value]:
        """The body of each group, by name."""
        return dict(self.topology["groups"].pairs())

    @cached_property
    def policies(self) -> list[tuple[str, Value]]:
        """The name and body of each policy."""
        return self.topology["policies"].pairs()

    @cached_property
    def import_names(self) -> set[str]:
        """The files that this template imports, as it spells them."""
        return _import_names(self.document["imports"].elements())

    @cached_property
    def imports(self) -> list[Self]:
        """The templates that this one imports: by their paths if those match, or else by base name."""
        found: list[Self] = []
        for file in self.import_names:
            namesakes = self.library.named(posixpath.basename(file))
            beside = posixpath.normpath(posixpath.join(self.folder, file))
            found += [one for one in namesakes if one.file == beside] or namesakes
        return list(dict.fromkeys(found))

    def having(self, *roles: Enum) -> list[_NodeT]:
        """Return the nodes that have any of the roles."""
        return [node for node in self.nodes.values() if node.role in roles]

    def node(self, reference: Value) -> _NodeT:
        """Return the node that a reference names, or raise InputError."""
        name = reference.text()
        if not (node := self._find_node(name)):
            raise reference.error(f"unknown node {quoted(name)}. {suggestion(name, self.nodes)}")
        return node

    @abstractmethod
    def lineage(self, type_name: Value) -> Lineage:
        """Return a type and its ancestors. Raises InputError if they form a cycle."""

    @abstractmethod
    def _new_node(self, name: str, body: Value) -> _NodeT: ...

    def _find_node(self, name: str) -> _NodeT | None:
        return self.nodes.get(name)

    def _read_nodes(self) -> Iterator[_NodeT]:
        names = set()
        for name, body in self.topology["node_templates"].items():
            if name in names:
                raise body.error("is the name of two nodes. Rename one.")
            names.add(name)
            body.check_spelling("type", "properties", "requirements", "capabilities")
            yield self._new_node(name, body)


class Library(Generic[_TemplateT]):
    """An index of the templates and type definitions that were supplied, in all and by folder."""

    def __init__(self) -> None:
        self.templates: list[_TemplateT] = []
        self._named: dict[tuple[str | None, str], list[_TemplateT]] = defaultdict(list)
        self._definitions: dict[tuple[str | None, str], dict[_TemplateT, Value]] = defaultdict(dict)

    def add_template(self, template: _TemplateT, aliases: Iterable[str] = ()) -> None:
        """Index a template under the base name of its file, and under any aliases."""
        self.templates.append(template)
        for name in (*aliases, posixpath.basename(template.file)):
            for folder in (template.folder, None):
                self._named[folder, name].append(template)

    def add_types(self, template: _TemplateT, definitions: Mapping[str, Value]) -> None:
        """Index the types that a template defines."""
        for name, definition in definitions.items():
            for folder in (template.folder, None):
                self._definitions[folder, name][template] = definition

    def named(self, name: str, folder: str | None = None) -> Sequence[_TemplateT]:
        """Return the templates with this base name or alias, in one folder or in all."""
        return self._named.get((folder, name), ())

    def definitions(self, name: str, folder: str | None = None) -> Mapping[_TemplateT, Value]:
        """Return the definitions of a type by the template that has each, in one folder or in all."""
        return self._definitions.get((folder, name), {})


def _import_names(imports: Iterable[Value]) -> set[str]:
    """An import is `name`, `{file: name}`, or either of those under a label."""
    names = set()
    for entry in imports:
        if isinstance(entry.data, dict) and len(entry.data) == 1 and not entry["file"]:
            [(_, entry)] = entry.items()
        names.add((entry["file"] if isinstance(entry.data, dict) else entry).text())
    return names
