"""One TOSCA document: its nodes, its policies, and what it says it is the inside of."""

import posixpath
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from placement_adapters.outline.values import Value, reach
from placement_adapters.tosca._inputs import FLAVOUR, as_declarations, declared_inputs, mentioned_inputs, walk
from placement_adapters.tosca._nodes import ID_KEYS, Node
from placement_adapters.tosca._roles import ROLES, Role
from placement_adapters.tosca._types import Types
from placement_service.model.errors import quoted, suggestion
from placement_service.model.service import MAX_VNFS

if TYPE_CHECKING:
    from placement_adapters.tosca._library import Library

_MAX_REFERENCES = 8  # of `get_property`, one to the next


class Template:
    """One document."""

    def __init__(
        self,
        file: str,
        document: Mapping[str, Any],
        library: "Library",
        values: Mapping[str, Any] | None = None,
    ) -> None:
        self.file = file
        self._library = library
        self.types = Types(self, library)
        self._is_finding = False
        plain = Value(document, file)
        plain.check_spelling("topology_template", "node_types")
        self._declared = declared_inputs(plain)
        inputs = ChainMap(as_declarations(values or {}), library.given, self._declared)
        self.document = replace(plain, inputs=inputs, find_property=partial(self.find_property, None))
        self.topology = self.document["topology_template"]
        self.topology.check_spelling("node_templates", "substitution_mappings", "policies", "groups")

    def with_inputs(self, values: Mapping[str, Any]) -> "Template":
        bound = Template(self.file, self.document.data, self._library, values)
        bound.types = self.types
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
            found = body["properties"][key] or self.types.lineage(body["type"]).default(key)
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
    def nodes(self) -> dict[str, Node]:
        nodes, num_vnfs = {}, 0
        for name, body in self.topology["node_templates"].items():
            if name in nodes:
                raise body.error("is the name of two nodes. Rename one.")
            nodes[name] = Node(name, body, self)
            num_vnfs += nodes[name].role in (Role.VNF, Role.PNF)
            if num_vnfs > 2 * MAX_VNFS:  # a service need not use all of them, and is counted exactly later
                raise self.topology.error(f"has far more VNFs than the limit of {MAX_VNFS:,}. Split it.")
        return nodes

    @cached_property
    def roles(self) -> set[Role]:
        return {node.role for node in self.nodes.values()}

    def having(self, *roles: Role) -> list[Node]:
        return [node for node in self.nodes.values() if node.role in roles]

    def node(self, reference: Value) -> Node:
        name = reference.text()
        if name not in self.nodes:
            raise reference.error(f"unknown node {quoted(name)}. {suggestion(name, self.nodes)}")
        return self.nodes[name]

    @cached_property
    def policies(self) -> list[tuple[str, str, Value]]:
        """The name, standard type and body of each policy."""
        found = self.topology["policies"].pairs()
        return [(name, self.types.lineage(body["type"]).names[-1], body) for name, body in found]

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
    def access_points(self) -> list[Node]:
        return [node for node in self.nodes.values() if node.lineage.names[-1] == "tosca.nodes.nfv.Sap"]

    @cached_property
    def nested(self) -> list[Node]:
        """The NS nodes other than the one that stands for the service itself."""
        nodes = self.having(Role.SERVICE)
        itself = next(filter(self._may_be_itself, nodes), None)
        return [node for node in nodes if node is not itself]

    def _may_be_itself(self, node: Node) -> bool:
        if node.property("ns_profile"):
            return False
        if self.implements and node.type not in ROLES and self.implements not in ROLES:
            own_types = self.types.lineage(self.topology["substitution_mappings"]["node_type"]).names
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
        found = [place[key].text_if_known() for place in places for key in ID_KEYS]
        found += [node.descriptor_id for node in self.having(Role.VNF) if Role.VDU in self.roles]
        return list(dict.fromkeys(filter(None, found)))

    @cached_property
    def flavour(self) -> str | None:
        return self.identity(FLAVOUR)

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
        default = self.types.lineage(self.topology["substitution_mappings"]["node_type"]).default(key)
        return default.text_if_known() if default else None
