"""The TOSCA reader: finds the template that describes the service, among all that were supplied."""

import posixpath
import re
from collections.abc import Mapping, Sequence
from typing import Any

from placement_adapters.outline.conversion import convert
from placement_adapters.tosca import sdc
from placement_adapters.tosca._catalogue import Catalogue, sole_vnf
from placement_adapters.tosca._extensions import overlays_of
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._service import ServiceReading, is_vnfd, nested_services
from placement_adapters.tosca._templates import Library, Template, is_tosca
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
            return convert(outline, [*filter(None, [package.overlay])])
        templates = Library(package).templates
        for error in package.broken.values():
            raise error
        catalogue = Catalogue(templates, options.catalogue)
        candidates = (
            _in_files({options.entry}, templates) if options.entry else _candidates(templates, package)
        )
        if not candidates:
            problem = "has no VNF, VDU or forwarding path to place. Supply the NSD, VNFFGD or VNFD."
            raise InputError(problem, source=options.entry or templates[0].file)
        reading = (
            ServiceReading(candidates[0], catalogue)
            if len(candidates) == 1
            else _choose(candidates, catalogue)
        )
        used = set(reading.vnfds.values())
        if unused := [vnfd.file for vnfd in catalogue.vnfds if vnfd not in used]:
            reading.outline.warn(f"VNFDs or flavours that were supplied but are not used: {_listed(unused)}.")
        return convert(reading.outline, [*overlays_of(reading.template), *filter(None, [package.overlay])])


def _is_empty(template: Template) -> bool:
    """Whether it holds types alone, or is the top file of a service with a file for each flavour."""
    return not template.nodes or (template.roles == {Role.SERVICE} and not nested_services(template))


def _in_files(files: set[str], templates: Sequence[Template]) -> list[Template]:
    """What the files describe. A service's top file stands for its flavours."""
    named = [one for one in templates if one.file in files]
    types = {node.type for one in named if _is_empty(one) for node in one.nodes.values()}
    return _outermost([one for one in templates if one.file in files or one.implements in types])


def _outermost(templates: Sequence[Template]) -> list[Template]:
    """Services if there are any, else the top files of VNF packages, else VNFDs."""
    filled = [one for one in templates if not _is_empty(one)]
    services = [one for one in filled if not is_vnfd(one) and not sole_vnf(one)]
    inner = {node.type for one in services for node in one.nodes.values() if node.type != one.implements}
    services = [one for one in services if one.implements not in inner] or services
    tops = {one: node.type for one in filled if (node := sole_vnf(one))}
    return services or [
        *tops,
        *(one for one in filled if is_vnfd(one) and one.implements not in tops.values()),
    ]


def _candidates(templates: Sequence[Template], package: Package) -> list[Template]:
    found = _outermost(templates)
    declared = set(_in_files(_declared_entries(package), templates))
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


def _choose(candidates: list[Template], catalogue: Catalogue) -> ServiceReading:
    """One of several services, if the files themselves give a reason to prefer it."""
    if reading := _default_flavour(candidates, catalogue):
        reason = "the default flavour"
    elif reading := _using_every_vnfd(candidates, catalogue):
        reason = "the only one that uses every VNFD supplied"
    else:
        files = list(dict.fromkeys(one.file for one in candidates))
        if len(files) == 1:
            raise InputError(f"holds {len(candidates)} services. Keep one to a file.", source=files[0])
        raise InputError(f"several files describe a service: {_listed(files)}. Choose one with --entry.")
    others = [one.file for one in candidates if one is not reading.template]
    reading.outline.warn(
        f"Several files describe a service: took {reading.template.file}, {reason}. "
        f"Choose another with --entry: {_listed(others)}."
    )
    return reading


def _default_flavour(candidates: list[Template], catalogue: Catalogue) -> ServiceReading | None:
    default = candidates[0].default("flavour_id")
    if not default or any(one.implements != candidates[0].implements for one in candidates):
        return None
    found = [one for one in candidates if one.identity("flavour_id") == default]
    return ServiceReading(found[0], catalogue) if len(found) == 1 else None


def _using_every_vnfd(candidates: list[Template], catalogue: Catalogue) -> ServiceReading | None:
    if not catalogue.vnfds or len(candidates) > _MAX_COMPARED:
        return None
    readings = []
    for candidate in candidates:
        try:
            readings.append(ServiceReading(candidate, catalogue))
        except InputError as error:
            # The broken one may be the one that was meant, so it is not just passed over.
            files = _listed([one.file for one in candidates])
            problem = f"{error.problem} Several files describe a service: {files}. Choose one with --entry."
            raise InputError(problem, source=error.source, field=error.field) from None
    found = [one for one in readings if set(one.vnfds.values()).issuperset(catalogue.vnfds)]
    return found[0] if len(found) == 1 else None


def _listed(files: list[str]) -> str:
    return ", ".join(files[:12]) + (", ..." if len(files) > 12 else "")
