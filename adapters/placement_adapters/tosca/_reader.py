"""The TOSCA reader: finds the template that describes the service, among all that were supplied."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

from placement_adapters.outline.conversion import convert
from placement_adapters.tosca import sdc
from placement_adapters.tosca._catalogue import Catalogue, is_empty, is_vnfd, sole_vnf
from placement_adapters.tosca._extensions import overlays_of
from placement_adapters.tosca._inputs import FLAVOUR, listed
from placement_adapters.tosca._library import Library, is_tosca
from placement_adapters.tosca._roles import ROLES
from placement_adapters.tosca._service import ServiceReading, circle_of
from placement_adapters.tosca._templates import Template
from placement_service.descriptors import Conversion, Package, ReadOptions
from placement_service.model.documents import decode_text
from placement_service.model.errors import InputError

_MAX_COMPARED = 12  # candidates that are each read in full, to choose among them
_ENTRY_DEFINITIONS = re.compile(r"^Entry-Definitions[ \t]*:(.*)$", re.MULTILINE | re.IGNORECASE)


class ToscaReader:
    applies_overlays = True

    def recognises(self, document: Mapping[str, Any]) -> bool:
        return is_tosca(document)

    def read(self, package: Package, options: ReadOptions) -> Conversion:
        if outline := sdc.read(package, options):  # first, as the type library of such a model is large
            return replace(
                convert(outline, [*filter(None, [package.overlay])]), inputs=sdc.input_names(package)
            )
        library = Library(package, options.inputs)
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
        reading = _choose(_of_flavour(candidates, templates, catalogue), catalogue)
        inputs.check_choices(reading.template.mentioned_inputs)
        taken = inputs.taken(library.input_names)
        for warning in (*_unused_vnfds(reading, catalogue), *inputs.unused(taken)):
            reading.outline.warn(warning)
        overlays = [*overlays_of(reading.template), *filter(None, [package.overlay])]
        return replace(convert(reading.outline, overlays), inputs=taken)


def _unused_vnfds(reading: ServiceReading, catalogue: Catalogue) -> list[str]:
    """The other flavours of a VNFD that is used are no surprise."""
    flavours: dict[object, set[str | None]] = {}
    for vnfd in reading.vnfds:
        flavours.setdefault((vnfd.implements, *vnfd.ids), set()).add(vnfd.flavour)
    unused = [
        one.file
        for one in catalogue.vnfds
        if one not in reading.vnfds
        and (not one.flavour or one.flavour in flavours.get((one.implements, *one.ids), [one.flavour]))
    ]
    return [f"VNFDs or flavours that were supplied but are not used: {listed(unused)}."] if unused else []


def _in_files(files: set[str], templates: Sequence[Template], catalogue: Catalogue) -> list[Template]:
    """What the files describe. A service's top file stands for its flavours."""
    named = [one for one in templates if one.file in files]
    types = {node.type for one in named if is_empty(one) for node in one.nodes.values()}
    return _outermost([one for one in templates if one.file in files or one.implements in types], catalogue)


def _outermost(templates: Sequence[Template], catalogue: Catalogue) -> list[Template]:
    """Services that no other nests if there are any, else the top files of VNF packages, else VNFDs."""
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


def _not_nested(services: list[Template], others: list[Template], catalogue: Catalogue) -> list[Template]:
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
        raise InputError(circle_of(error.args[1][::-1]), source=error.args[1][0].file) from None
    return services


def _candidates(templates: Sequence[Template], package: Package, catalogue: Catalogue) -> list[Template]:
    found = _outermost(templates, catalogue)
    declared = set(_in_files(_declared_entries(package), templates, catalogue))
    # A manifest speaks for its own package only, not for the files beside it.
    roots = tuple(name.rpartition("TOSCA-Metadata/")[0] for name in _manifests(package))
    return [one for one in found if one in declared or not one.file.startswith(roots)] or found


def _manifests(package: Package) -> list[str]:
    return [name for name in package.contents if f"/{name}".endswith("/TOSCA-Metadata/TOSCA.meta")]


def _declared_entries(package: Package) -> set[str]:
    entries = set()
    for name in _manifests(package):
        if match := _ENTRY_DEFINITIONS.search(decode_text(package.contents[name], name)):
            entries.add(posixpath.normpath(name.rpartition("TOSCA-Metadata/")[0] + match[1].strip()))
    return entries


def _of_flavour(
    candidates: list[Template], templates: Sequence[Template], catalogue: Catalogue
) -> list[Template]:
    """Those of the flavour that the caller or the service's top file asks for, if either does."""
    chosen = catalogue.inputs.choice(FLAVOUR, [one.flavour for one in candidates if one.flavour])
    for node in (node for one in templates if is_empty(one) for node in one.nodes.values()):
        if not chosen and all(one.implements == node.type for one in candidates):
            chosen = node.body["properties"][FLAVOUR].text_if_known()
    return [one for one in candidates if chosen and one.flavour == chosen] or candidates


def _choose(candidates: list[Template], catalogue: Catalogue) -> ServiceReading:
    """One of several services, if the files themselves give a reason to prefer it."""
    if len(candidates) == 1:
        return ServiceReading(candidates[0], catalogue)
    flavours = {one.flavour: one for one in candidates if one.flavour}
    if len(flavours) < len(candidates) or len({one.implements for one in candidates}) > 1:
        flavours = {}  # they are not the flavours of one service
    if default := flavours.get(candidates[0].default(FLAVOUR) or ""):
        reading, reason = ServiceReading(default, catalogue), "the default flavour"
    elif found := _using_every_vnfd(candidates, catalogue):
        reading, reason = found, "the only one that uses every VNFD supplied"
    else:
        files = list(dict.fromkeys(one.file for one in candidates))
        cure = f" Or choose with --input {FLAVOUR}=NAME: {listed(flavours)}." if flavours else ""
        if len(files) == 1:
            raise InputError(f"holds {len(candidates)} services. Keep one to a file.{cure}", source=files[0])
        raise InputError(f"several files describe a service: {listed(files)}. Choose one with --entry.{cure}")
    others = [one for one in candidates if one is not reading.template]
    cure = f"Choose another with --entry: {listed(one.file for one in others)}."
    if flavours:
        cure = f"{cure} Or with --input {FLAVOUR}=NAME: {listed(one.flavour or '' for one in others)}."
    reading.outline.warn(f"Several files describe a service: took {reading.template.file}, {reason}. {cure}")
    return reading


def _using_every_vnfd(candidates: list[Template], catalogue: Catalogue) -> ServiceReading | None:
    if not catalogue.vnfds or len(candidates) > _MAX_COMPARED:
        return None
    readings = []
    for candidate in candidates:
        try:
            readings.append(ServiceReading(candidate, catalogue))
        except InputError as error:
            # The broken one may be the one that was meant, so it is not just passed over.
            files = listed(one.file for one in candidates)
            problem = f"{error.problem} Several files describe a service: {files}. Choose one with --entry."
            raise InputError(problem, source=error.source, field=error.field) from None
    found = [one for one in readings if one.vnfds.issuperset(catalogue.vnfds)]
    return found[0] if len(found) == 1 else None
