"""Which of the VNFDs supplied describes a VNF."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from placement_adapters.tosca._roles import ROLES, Role
from placement_adapters.tosca._templates import Node, Template
from placement_service.model.errors import InputError, quoted, suggestion


@dataclass(frozen=True)
class _Identity:
    descriptor_id: str | None
    flavour: str | None


class Catalogue:
    """The templates that have VDUs, and the names by which a service may call them."""

    def __init__(self, templates: Sequence[Template], given: Mapping[str, str]) -> None:
        self.vnfds = {
            one: _Identity(one.identity("descriptor_id"), one.identity("flavour_id"))
            for one in templates
            if Role.VDU in one.roles
        }
        self.given = {name: self._in_file(file, templates) for name, file in given.items()}
        self._by_name: dict[str, list[Template]] = defaultdict(list)
        for vnfd in self.vnfds:
            for name in {vnfd.stem.lower(), (vnfd.name or vnfd.stem).lower()}:
                self._by_name[name].append(vnfd)
        # A package may state its id only in its top file, which has the VNF's type but no VDUs.
        self._top_types: dict[str | None, set[str]] = defaultdict(set)
        for node in filter(None, map(sole_vnf, templates)):
            self._top_types[node.property("descriptor_id").text_if_known()].add(node.type)

    def for_node(self, node: Node) -> Template | None:
        """The VNFD of a node template, by the caller's word, by descriptor_id or by type; then by flavour."""
        wanted = node.property("descriptor_id").text_if_known()
        found = self.given.get(node.name) or self.given.get(wanted or "")
        if found and len(found) == 1:
            return found[0]
        if not found and wanted:
            found = [vnfd for vnfd, identity in self.vnfds.items() if identity.descriptor_id == wanted]
        if not found:
            types = ({node.type} | (self._top_types[wanted] if wanted else set())) - ROLES.keys()
            # Another id means another VNF, except between the files of one VNF package.
            is_strict = wanted and not sole_vnf(node.template)
            found = [
                vnfd
                for vnfd, identity in self.vnfds.items()
                if vnfd.implements in types and not (is_strict and identity.descriptor_id)
            ]
        return self._of_flavour(node, found) if found else None

    def for_name(self, name: str) -> list[Template]:
        """The VNFDs that a Tacker catalogue name could mean, by the caller's word or by their own names."""
        return self.given.get(name) or self._by_name.get(name.lower(), [])

    def check_given(self, names: Collection[str]) -> None:
        for name in self.given:
            if name not in names:
                cure = suggestion(name, names)
                raise InputError(f"the service has no VNF called {quoted(name)}. {cure}", field="catalogue")

    def _of_flavour(self, node: Node, found: list[Template]) -> Template:
        asked = node.property("flavour_id")
        if flavour := asked.text_if_known():
            flavours = [self.vnfds[vnfd].flavour for vnfd in found]
            found = [vnfd for vnfd in found if self.vnfds[vnfd].flavour in (flavour, None)]
            if not found:
                cure = suggestion(flavour, filter(None, flavours))
                raise asked.error(f"the VNFD of {node.name} has no flavour {quoted(flavour)}. {cure}")
        elif len(found) > 1:
            found = [one for one in found if self.vnfds[one].flavour == one.default("flavour_id")] or found
        if len(found) > 1:
            raise node.body.error(several_vnfds(node.name, found))
        return found[0]

    def _in_file(self, file: str, templates: Sequence[Template]) -> list[Template]:
        types = {node.type for one in templates if one.file == file and (node := sole_vnf(one))}
        found = [vnfd for vnfd in self.vnfds if vnfd.file == file or vnfd.implements in types]
        if not found:
            raise InputError(f"{file} has no VDUs. Name the file of a VNFD.", field="catalogue")
        return found


def sole_vnf(template: Template) -> Node | None:
    """The only node of the top file of a VNF package."""
    is_top_file = len(template.nodes) == 1 and template.roles == {Role.VNF} and not template.implements
    return template.having(Role.VNF)[0] if is_top_file else None


def several_vnfds(name: str, found: Sequence[Template]) -> str:
    files = " or ".join(vnfd.file for vnfd in found[:5])
    return f"the VNFD of {quoted(name)} could be {files}. Choose one with --catalogue {name}=FILE."
