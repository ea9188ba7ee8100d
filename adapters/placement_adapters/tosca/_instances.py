"""One instance of a service, outermost or nested: what its nodes became, and the members of each link."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value
from placement_adapters.tosca._nfv_templates import NfvNode, NfvTemplate
from placement_adapters.tosca._roles import Role

_MAX_ATTACHMENTS = 100_000


class PortFlags(NamedTuple):
    """Flags that a VNFD sets on a connection point."""

    is_root: bool = False
    is_management: bool = False


Members = dict[str, PortFlags]  # by the name of the function


@dataclass(eq=False)
class ServiceInstance:
    """One use of a service's template, whose functions have a common prefix in the outline.

    A node that has no instance at the chosen level is in neither `functions` nor `nested`.
    """

    template: NfvTemplate
    outline: Outline
    prefix: str  # of every name in the outline, such as `core/`
    at_level: dict[NfvNode, Value]  # what the instantiation level says
    functions: dict[NfvNode, NfvTemplate | None] = field(default_factory=dict)  # with the VNFD of each
    nested: dict[NfvNode, list["ServiceInstance"]] = field(default_factory=dict)
    all_functions: list[str] = field(default_factory=list)  # by name, with those of nested services
    _members_behind: dict[tuple[NfvNode, str], Members] = field(default_factory=dict)

    def name(self, node: NfvNode) -> str:
        """Return the name that a node has in the outline."""
        return self.prefix + node.name

    def members_of(self, node: NfvNode) -> Members:
        """Return the functions on a link, or behind a port."""
        return self._members.get(node, {})

    def members_behind(self, node: NfvNode, requirement: str) -> Members:
        """Return the functions that a requirement of a VNF or of a nested service stands for."""
        if node in self.functions:
            return {self.name(node): _port_flags(self.functions[node], requirement)}
        if (node, requirement) not in self._members_behind:
            members = self._members_behind[node, requirement] = {}
            for inner in self.nested.get(node, ()):
                members |= inner._exposed(requirement)
        return self._members_behind[node, requirement]

    @cached_property
    def _members(self) -> dict[NfvNode, Members]:
        found: dict[NfvNode, Members] = defaultdict(dict)
        total = 0
        for port, members in self._attachments():
            for node in (port,) if port.role is Role.LINK else (port, *port.neighbours(Role.LINK)):
                if (total := total + len(members) + 1) > _MAX_ATTACHMENTS:
                    problem = f"puts VNFs on links over {_MAX_ATTACHMENTS:,} times, the limit."
                    raise self.template.topology.error(f"{problem} Split the service.")
                for name, flags in members.items():
                    old = found[node].get(name, flags)
                    found[node][name] = PortFlags(
                        old.is_root or flags.is_root, old.is_management and flags.is_management
                    )
        return found

    def _attachments(self) -> Iterator[tuple[NfvNode, Members]]:
        for node in self.template.nodes.values():
            if node in self.functions or node in self.nested:
                for requirement, target, _ in node.requirements:
                    if target.role in (Role.LINK, Role.FORWARDING, Role.ACCESSORY):
                        yield target, self.members_behind(node, requirement)
            elif node.role is Role.ACCESSORY:  # in the base profile, the port points at its VNF
                for owner in node.neighbours(Role.VNF, Role.PNF, Role.FOREIGN):
                    yield node, self.members_behind(owner, "")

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
        members = self.members_behind(node, inner) | self.members_of(node)
        if node.role is Role.ACCESSORY:
            for link in dict.fromkeys(node.targets(Role.LINK)):
                members |= self.members_of(link)
        return members


def _port_flags(vnfd: NfvTemplate | None, requirement: str) -> PortFlags:
    mapping = vnfd.exposed.get(requirement) if vnfd else None
    port = vnfd.nodes.get(mapping[0].text_if_known() or "") if vnfd and mapping else None
    if not port:
        return PortFlags()
    return PortFlags(port.property("role").text_if_known() == "root", port.property("management").is_true())
