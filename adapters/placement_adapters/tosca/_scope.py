"""One instance of a service, outermost or nested: what its nodes became, and who is on each link."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value
from placement_adapters.tosca._nodes import Node
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._templates import Template

_MAX_ATTACHMENTS = 100_000


class Marks(NamedTuple):
    """What a VNFD says of a connection point."""

    is_root: bool = False
    is_management: bool = False


Members = dict[str, Marks]  # by the name of the function


@dataclass(eq=False)
class Scope:
    """A node that has no instance at the chosen level is in neither `functions` nor `nested`."""

    template: Template
    outline: Outline
    prefix: str  # of every name in the outline, such as `core/`
    mapped: dict[Node, Value]  # what the instantiation level says
    functions: dict[Node, Template | None] = field(default_factory=dict)  # with the VNFD of each
    nested: dict[Node, list["Scope"]] = field(default_factory=dict)
    all_functions: list[str] = field(default_factory=list)  # by name, with those of nested services
    _behind: dict[tuple[Node, str], Members] = field(default_factory=dict)

    def name(self, node: Node) -> str:
        return self.prefix + node.name

    def on(self, node: Node) -> Members:
        """The functions on a link, or behind a port."""
        return self._members.get(node, {})

    def behind(self, node: Node, requirement: str) -> Members:
        """The functions that a requirement of a VNF or of a nested service stands for."""
        if node in self.functions:
            return {self.name(node): _marks(self.functions[node], requirement)}
        if (node, requirement) not in self._behind:
            members = self._behind[node, requirement] = {}
            for inner in self.nested.get(node, ()):
                members |= inner._exposed(requirement)
        return self._behind[node, requirement]

    @cached_property
    def _members(self) -> dict[Node, Members]:
        found: dict[Node, Members] = defaultdict(dict)
        total = 0
        for port, members in self._attachments():
            for node in (port,) if port.role is Role.LINK else (port, *port.neighbours(Role.LINK)):
                if (total := total + len(members) + 1) > _MAX_ATTACHMENTS:
                    problem = f"puts VNFs on links over {_MAX_ATTACHMENTS:,} times, the limit."
                    raise self.template.topology.error(f"{problem} Split the service.")
                for name, marks in members.items():
                    old = found[node].get(name, marks)
                    found[node][name] = Marks(
                        old.is_root or marks.is_root, old.is_management and marks.is_management
                    )
        return found

    def _attachments(self) -> Iterator[tuple[Node, Members]]:
        for node in self.template.nodes.values():
            if node in self.functions or node in self.nested:
                for requirement, target in node.requirements:
                    if target.role in (Role.LINK, Role.FORWARDING, Role.ACCESSORY):
                        yield target, self.behind(node, requirement)
            elif node.role is Role.ACCESSORY:  # in the base profile, the port points at its VNF
                for owner in node.neighbours(Role.VNF, Role.PNF, Role.FOREIGN):
                    yield node, self.behind(owner, "")

    def _exposed(self, requirement: str) -> Members:
        mapping = self.template.exposed.get(requirement)
        if mapping:
            node, inner = self.template.node(mapping[0]), mapping[-1].text()
        elif len(points := self.template.access_points) == 1 and not self.template.exposed:
            node, inner = points[0], ""
            self.outline.warn(
                f"{self.prefix[:-1]} maps no requirement: assumed that {requirement} is its only SAP, "
                f"{node.name}."
            )
        else:
            self.outline.warn(
                f"{self.prefix[:-1]}: {self.template.file} does not map the requirement {requirement} in its "
                "substitution_mappings, so none of its VNFs is joined to that link."
            )
            return {}
        members = self.behind(node, inner) | self.on(node)
        if node.role is Role.ACCESSORY:
            for link in dict.fromkeys(node.targets(Role.LINK)):
                members |= self.on(link)
        return members


def _marks(vnfd: Template | None, requirement: str) -> Marks:
    mapping = vnfd.exposed.get(requirement) if vnfd else None
    port = vnfd.nodes.get(mapping[0].text_if_known() or "") if vnfd and mapping else None
    if not port:
        return Marks()
    return Marks(port.property("role").text_if_known() == "root", port.property("management").is_true())
