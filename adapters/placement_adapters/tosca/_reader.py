"""The TOSCA reader, which finds the template of the service among all that were supplied."""

import posixpath
from collections.abc import Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from placement_adapters.outline.conversion import convert
from placement_adapters.outline.values import listed
from placement_adapters.tosca import sdc
from placement_adapters.tosca._catalogue import Catalogue, is_empty, is_vnfd, sole_vnf
from placement_adapters.tosca._extensions import overlays_of
from placement_adapters.tosca._inputs import FLAVOUR
from placement_adapters.tosca._manifests import csar_roots, entry_definitions
from placement_adapters.tosca._nfv_templates import NfvLibrary, NfvTemplate, is_tosca
from placement_adapters.tosca._roles import ROLES
from placement_adapters.tosca._service import OutlineBuilder, describe_cycle
from placement_service.descriptors import Conversion, Package, ReadOptions
from placement_service.model.errors import InputError

_MAX_COMPARED = 12  # candidates that are each read in full, to choose among them


class ToscaReader:
    """The `DescriptorReader` for every TOSCA dialect."""

    applies_overlays = True

    def recognises(self, document: Mapping[str, Any]) -> bool:
        return is_tosca(document)

    def read(self, package: Package, options: ReadOptions) -> Conversion:
        if outline := sdc.read(package, options):  # first, as the type library of such a model is large
            return replace(
                convert(outline, [*filter(None, [package.overlay])]), inputs=sdc.input_names(package)
            )
        library = NfvLibrary(package, options.inputs)
        templates, inputs = library.templates, library.inputs
        for error in package.broken.values():
            raise error
        catalogue = Catalogue(templates, options.catalogue, inputs)
        if options.entry:
            candidates = _in_files({options.entry}, templates, catalogue)
        else:
            candidates = _candidates(templates, package, catalogue)
        if not candidates:
            problem = "has no VNF, VDU or forwarding path to place. Supply the NSD, VNFFGD or VNFD."
            file = options.entry or next((one for one in templates if one.nodes), templates[0]).file
            missing = next((one.types.missing_imports for one in templates if one.file == file), "")
            raise InputError(problem + missing, source=file)
        builder = _choose(_of_flavour(candidates, templates, catalogue), catalogue)
        inputs.check_choices(builder.template.mentioned_inputs)
        taken = inputs.taken(library.input_names)
        for warning in (*_unused_vnfds(builder, catalogue), *inputs.unused(taken)):
            builder.outline.warn(warning)
        overlays = [*overlays_of(builder.template), *filter(None, [package.overlay])]
        return replace(convert(builder.outline, overlays), inputs=taken)


def _unused_vnfds(builder: OutlineBuilder, catalogue: Catalogue) -> list[str]:
    """Return a warning of unused VNFDs, which leaves out the other flavours of those that are used."""
    flavours: dict[object, set[str | None]] = {}
    for vnfd in builder.vnfds:
        flavours.setdefault((vnfd.implements, *vnfd.ids), set()).add(vnfd.flavour)
    unused = [
        one.file
        for one in catalogue.vnfds
        if one not in builder.vnfds
        and (not one.flavour or one.flavour in flavours.get((one.implements, *one.ids), [one.flavour]))
    ]
    return [f"VNFDs or flavours that were supplied but are not used: {listed(unused)}."] if unused else []


def _in_files(files: set[str], templates: Sequence[NfvTemplate], catalogue: Catalogue) -> list[NfvTemplate]:
    """Return the outermost templates in the files. A service's top file stands for its flavours."""
    named = [one for one in templates if one.file in files]
    types = {node.type for one in named if is_empty(one) for node in one.nodes.values()}
    return _outermost([one for one in templates if one.file in files or one.implements in types], catalogue)


def _outermost(templates: Sequence[NfvTemplate], catalogue: Catalogue) -> list[NfvTemplate]:
    """Return the services that no other nests, or else the top files of VNF packages and other VNFDs."""
    filled = [one for one in templates if not is_empty(one)]
    services = [one for one in filled if not is_vnfd(one) and not sole_vnf(one)]
    types = {node.type for one in services for node in one.nodes.values() if node.type != one.implements}
    types -= ROLES.keys()
    services = [one for one in services if one.implements not in types] or services
    if services:
        return _not_nested(services, filled, catalogue)
    tops = {one: node.type for one in filled if (node := sole_vnf(one))}
    top_types = set(tops.values())
    return [*tops, *(one for one in filled if is_vnfd(one) and one.implements not in top_types)]


def _not_nested(
    services: list[NfvTemplate], others: list[NfvTemplate], catalogue: Catalogue
) -> list[NfvTemplate]:
    nests = {
        one: [
            inner
            for node in one.nested
            # A flavour that another flavour of the same service nests can still be asked for.
            if node.type != one.implements or node.type in ROLES
            for inner in catalogue.flavours_of(node, node.name)
        ]
        for one in others
    }
    nested = {inner for some in nests.values() for inner in some}
    if outermost := [one for one in services if one not in nested]:
        return outermost
    try:
        TopologicalSorter(nests).prepare()
    except CycleError as error:
        raise InputError(describe_cycle(error.args[1][::-1]), source=error.args[1][0].file) from None
    return services


def _candidates(
    templates: Sequence[NfvTemplate], package: Package, catalogue: Catalogue
) -> list[NfvTemplate]:
    found = _outermost(templates, catalogue)
    declared = set(_in_files(_declared_entries(package), templates, catalogue))
    # A manifest speaks for its own package only, not for the files beside it.
    roots = csar_roots(package)
    return [one for one in found if one in declared or not one.file.startswith(roots)] or found


def _declared_entries(package: Package) -> set[str]:
    entries = {root: entry_definitions(package, root) for root in csar_roots(package)}
    return {posixpath.normpath(root + entry) for root, entry in entries.items() if entry is not None}


def _of_flavour(
    candidates: list[NfvTemplate], templates: Sequence[NfvTemplate], catalogue: Catalogue
) -> list[NfvTemplate]:
    """Keep the candidates of the flavour that the caller or the top file asks for, if either does."""
    chosen = catalogue.inputs.choice(FLAVOUR, [one.flavour for one in candidates if one.flavour])
    for node in (node for one in templates if is_empty(one) for node in one.nodes.values()):
        if not chosen and all(one.implements == node.type for one in candidates):
            chosen = node.body["properties"][FLAVOUR].text_if_known()
    return [one for one in candidates if chosen and one.flavour == chosen] or candidates


def _choose(candidates: list[NfvTemplate], catalogue: Catalogue) -> OutlineBuilder:
    """Read the only candidate, or the one that the files give a reason to prefer."""
    if len(candidates) == 1:
        return OutlineBuilder(candidates[0], catalogue)
    flavours = {one.flavour: one for one in candidates if one.flavour}
    if len(flavours) < len(candidates) or len({one.implements for one in candidates}) > 1:
        flavours = {}  # they are not the flavours of one service
    if default := flavours.get(candidates[0].default(FLAVOUR) or ""):
        builder, reason = OutlineBuilder(default, catalogue), "the default flavour"
    elif found := _using_every_vnfd(candidates, catalogue):
        builder, reason = found, "the only one that uses every VNFD supplied"
    else:
        files = list(dict.fromkeys(one.file for one in candidates))
        cure = f" Or choose with --input {FLAVOUR}=NAME: {listed(flavours)}." if flavours else ""
        if len(files) == 1:
            raise InputError(f"holds {len(candidates)} services. Keep one to a file.{cure}", source=files[0])
        raise InputError(f"several files describe a service: {listed(files)}. Choose one with --entry.{cure}")
    others = [one for one in candidates if one is not builder.template]
    cure = f"Choose another with --entry: {listed(one.file for one in others)}."
    if flavours:
        cure = f"{cure} Or with --input {FLAVOUR}=NAME: {listed(one.flavour or '' for one in others)}."
    builder.outline.warn(f"Several files describe a service: took {builder.template.file}, {reason}. {cure}")
    return builder


def _using_every_vnfd(candidates: list[NfvTemplate], catalogue: Catalogue) -> OutlineBuilder | None:
    if not catalogue.vnfds or len(candidates) > _MAX_COMPARED:
        return None
    builders = []
    for candidate in candidates:
        try:
            builders.append(OutlineBuilder(candidate, catalogue))
        except InputError as error:
            # The broken one may be the one that was meant, so it is not just passed over.
            files = listed(one.file for one in candidates)
            problem = f"{error.problem} Several files describe a service: {files}. Choose one with --entry."
            raise InputError(problem, source=error.source, field=error.field) from None
    found = [one for one in builders if one.vnfds.issuperset(catalogue.vnfds)]
    return found[0] if len(found) == 1 else None
