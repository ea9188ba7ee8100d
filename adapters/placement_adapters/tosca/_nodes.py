"""A node of a template: its role, its properties and what it points at."""

from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from placement_adapters.outline.values import Value, reach
from placement_adapters.tosca._roles import ROLES, Role
from placement_service.model.errors import quoted

if TYPE_CHECKING:
    from placement_adapters.tosca._templates import Template

ID_KEYS = ("descriptor_id", "vnfd_id", "vnfdId", "id")  # ONAP's early descriptors use the later ones


class Node:
    """A node template."""

    def __init__(self, name: str, body: Value, template: "Template") -> None:
        body.check_spelling("type", "properties", "requirements", "capabilities")
        body["properties"].check_spelling("vnf_profile", "vdu_profile", "vl_profile", "ns_profile")
        self.name = name
        self.body = replace(body, find_property=partial(template.find_property, name))
        self.template = template
        self.lineage = template.types.lineage(body["type"])
        self.type = self.lineage.names[0]
        is_defined = len(self.lineage.definitions) == len(self.lineage.names)
        self.role = ROLES.get(self.lineage.names[-1], Role.FOREIGN if is_defined else Role.UNDEFINED)
        if self.role is Role.UNDEFINED and self.lineage.names[-1].startswith("tosca.nodes.nfv.VNF."):
            self.role = Role.VNF  # as the base profile and early ONAP name a VNF's type, without defining it

    @cached_property
    def descriptor_id(self) -> str | None:
        return next(filter(None, (self.property(key).text_if_known() for key in ID_KEYS[:3])), None)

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

    def inputs_for(self, inside: "Template") -> dict[str, Any]:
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
            name, missing = self.lineage.names[-1], self.template.types.missing_imports
            cure = f"Supply the file that defines it, or correct the name.{missing}"
            raise self.body["type"].error(f"no file supplied defines the type {quoted(name)}. {cure}")
