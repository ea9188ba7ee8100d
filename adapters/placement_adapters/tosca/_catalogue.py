"""Finds the template that describes a VNF or a nested service among the files supplied."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

from placement_adapters.outline.values import listed
from placement_adapters.tosca._inputs import FLAVOUR, Inputs, how_to_choose
from placement_adapters.tosca._nfv_templates import NfvNode, NfvTemplate
from placement_adapters.tosca._roles import ROLES, Role
from placement_service.model.errors import InputError, quoted, suggestion

_NO_VNFD = "has no VDUs. Name the file of a VNFD."

_Warn = Callable[[str], None]


class _TemplateIndex:
    """Templates of one kind, by their ids and by the types that they implement."""

    def __init__(self, templates: Iterable[NfvTemplate], tops: Iterable[NfvNode]) -> None:
        self.templates = dict.fromkeys(templates)
        self._by_id: dict[str, list[NfvTemplate]] = defaultdict(list)
        self._by_type: dict[str, list[NfvTemplate]] = defaultdict(list)
        for one in self.templates:
            for descriptor_id in one.ids:
                self._by_id[descriptor_id].append(one)
            if one.implements and one.implements not in ROLES:
                self._by_type[one.implements].append(one)
        # A package may state its id only in its top file, which has the type but not what is inside.
        self._top_types: dict[str | None, dict[str, None]] = defaultdict(dict)
        for node in tops:
            self._top_types[node.descriptor_id][node.type] = None

    def flavours_of(self, node: NfvNode) -> list[NfvTemplate]:
        """Return the templates with a node's descriptor id, or else those that implement its type."""
        wanted = node.descriptor_id
        if wanted and wanted in self._by_id:
            return self._by_id[wanted]
        types = {node.type: None} | (self._top_types[wanted] if wanted else {})
        # Another id means another descriptor, except between the files of one package.
        is_strict = wanted and not sole_vnf(node.template)
        found = [one for name in types for one in self._by_type[name]]
        return [one for one in found if not (is_strict and one.identity("descriptor_id"))]


class Catalogue:
    """The VNFDs and the services, and the names by which a service may call them."""

    def __init__(self, templates: Sequence[NfvTemplate], given: Mapping[str, str], inputs: Inputs) -> None:
        self.inputs = inputs
        tops = [node for one in templates if len(one.nodes) == 1 for node in one.nodes.values()]
        self._vnfds = _TemplateIndex(
            (one for one in templates if Role.VDU in one.roles), filter(None, map(sole_vnf, templates))
        )
        self._services = _TemplateIndex(
            (one for one in templates if Role.VDU not in one.roles and not is_empty(one)),
            (node for node in tops if is_empty(node.template)),
        )
        self.vnfds = self._vnfds.templates
        self.given = {name: self._in_file(file, templates) for name, file in given.items()}
        self._by_name: dict[str, list[NfvTemplate]] = defaultdict(list)
        for vnfd in self.vnfds:
            for name in {vnfd.stem.lower(), (vnfd.name or vnfd.stem).lower()}:
                self._by_name[name].append(vnfd)

    def flavours_of(self, node: NfvNode, name: str) -> list[NfvTemplate]:
        """Return the templates for a node: by the caller's catalogue, by descriptor id or by type."""
        index = self._services if node.role is Role.SERVICE else self._vnfds
        return self._assigned(index, name, node.name, node.descriptor_id or "") or index.flavours_of(node)

    def for_node(self, node: NfvNode, name: str, warn: _Warn) -> NfvTemplate | None:
        """Return the VNFD or NSD of a node in the right flavour. `name` is the node's in the outline."""
        found = self.flavours_of(node, name)
        if len(found) == 1 and self.given.keys() & {name, node.name, node.descriptor_id}:
            return found[0]
        return self._of_flavour(node, name, found, warn) if found else None

    def for_name(self, name: str) -> list[NfvTemplate]:
        """Return the VNFDs that a Tacker catalogue name could mean, preferring the caller's catalogue."""
        return self._assigned(self._vnfds, name) or self._by_name.get(name.lower(), [])

    def check_given(self, names: Collection[str]) -> None:
        """Raise InputError if the caller's catalogue has a name that is not among `names`."""
        for name in self.given:
            if name not in names:
                cure = suggestion(name, names)
                raise InputError(f"the service has no VNF called {quoted(name)}. {cure}", field="catalogue")

    def _assigned(self, index: _TemplateIndex, *names: str) -> list[NfvTemplate]:
        found = next((self.given[name] for name in names if name in self.given), [])
        fitting = [one for one in found if one in index.templates]
        if found and not fitting:
            problem = _NO_VNFD if index is self._vnfds else "is a VNFD. Name the file of the nested service."
            raise InputError(f"{found[0].file} {problem}", field="catalogue")
        return fitting

    def _of_flavour(self, node: NfvNode, name: str, found: list[NfvTemplate], warn: _Warn) -> NfvTemplate:
        flavours = list(dict.fromkeys(one.flavour for one in found if one.flavour))
        stated = node.property("ns_profile")[FLAVOUR] or node.body["properties"][FLAVOUR]
        chosen = stated.text_if_known() or self.inputs.choice(FLAVOUR, flavours)
        asked = stated if chosen else node.property(FLAVOUR)
        if flavour := chosen or asked.text_if_known():
            found = [one for one in found if one.flavour in (flavour, None)]
            if not found:
                kind = "NSD" if node.role is Role.SERVICE else "VNFD"
                cure = suggestion(flavour, flavours)
                raise asked.error(f"the {kind} of {name} has no flavour {quoted(flavour)}. {cure}")
        elif len(found) > 1:
            found = [one for one in found if one.flavour == one.default(FLAVOUR)] or found
        if len(found) > 1 and not flavour and len(flavours) == len(found):
            raise asked.error(f"is not given. Choose with --input {FLAVOUR}=NAME: {listed(flavours)}.")
        if len(found) > 1:
            raise node.body.error(describe_ambiguity(name, found))
        if not chosen and len(flavours) > 1:
            cure = how_to_choose(FLAVOUR, (one for one in flavours if one != found[0].flavour))
            warn(f"{name}: no flavour is asked for: assumed {found[0].flavour}. {cure}")
        return found[0]

    def _in_file(self, file: str, templates: Sequence[NfvTemplate]) -> list[NfvTemplate]:
        tops = [one for one in templates if one.file == file and (sole_vnf(one) or is_empty(one))]
        types = {node.type for one in tops for node in one.nodes.values()}
        known = (*self.vnfds, *self._services.templates)
        found = [one for one in known if one.file == file or one.implements in types]
        if not found:
            raise InputError(f"{file} {_NO_VNFD}", field="catalogue")
        return found


def is_vnfd(template: NfvTemplate) -> bool:
    """Tell whether a template has VDUs and no forwarding path."""
    return Role.VDU in template.roles and template.roles.isdisjoint((Role.TACKER_PATH, Role.NFP))


def is_empty(template: NfvTemplate) -> bool:
    """Tell whether a template holds only types, or is the top file of a service with a file per flavour."""
    return not template.nodes or (template.roles == {Role.SERVICE} and not template.nested)


def sole_vnf(template: NfvTemplate) -> NfvNode | None:
    """Return the only node of a template that is the top file of a VNF package, or else None."""
    is_top_file = len(template.nodes) == 1 and template.roles == {Role.VNF} and not template.implements
    return template.having(Role.VNF)[0] if is_top_file else None


def describe_ambiguity(name: str, found: Sequence[NfvTemplate]) -> str:
    """Return the message for a name that several templates could describe."""
    files = " or ".join(one.file for one in found[:5])
    kind = "VNFD" if Role.VDU in found[0].roles else "NSD"
    return f"the {kind} of {quoted(name)} could be {files}. Choose one with --catalogue {name}=FILE."
