"""Finds the SDC template to place among the files supplied."""

import posixpath
from collections.abc import Mapping
from typing import Any

from placement_adapters.outline.values import lookup
from placement_adapters.tosca._manifests import MANIFEST, csar_roots, entry_definitions
from placement_adapters.tosca.sdc._templates import SdcTemplate, read_library, text_at
from placement_service.descriptors import Package
from placement_service.model.errors import InputError, quoted


def choose_template(package: Package, entry: str | None) -> SdcTemplate | None:
    """Return the template to place, or None if the service is not SDC's. Raises InputError if unclear."""
    files = [entry] if entry else package.documents
    if not any(_is_sdc(document) for file in files for document in package.documents.get(file, ())):
        return None
    for file, error in package.broken.items():
        if _mentions(package, file, "topology_template") and "/Artifacts/" not in f"/{file}":
            raise error
    templates = read_library(package).templates
    found = (
        [one for one in templates if one.file == entry] if entry else _not_in_a_package(templates, package)
    )
    ours = [one for one in found if _is_sdc(one.document.data)]
    services = [one for one in ours if one.label == "service"]
    rivals = [one for one in found if _is_other_service(one.document.data)]
    if not ours or (rivals and not services):
        return None
    inner = {node.substitution for one in ours for node in one.nodes.values()}
    found = [*([one for one in services or ours if one not in inner] or services or ours), *rivals]
    names = list(dict.fromkeys(one.file for one in found))
    if len(names) > 1:
        raise InputError(
            f"several files describe a service: {', '.join(names[:12])}. Choose one with --entry."
        )
    if len(found) > 1:
        raise InputError(f"holds {len(found)} services. Keep one to a file.", source=names[0])
    return found[0]


def skipped_files(package: Package) -> list[str]:
    """Return warnings of the broken files that could bear on placement. SDC's type files can repeat a key."""
    sections = ("topology_template", "node_types", "group_types", "policy_types")
    return [
        f"Skipped {error}" for file, error in package.broken.items() if _mentions(package, file, *sections)
    ]


def _mentions(package: Package, file: str, *words: str) -> bool:
    content = package.contents[file].replace(b"\0", b"")  # as ASCII, whatever the encoding
    return any(word.encode() in content for word in words)


def _nodes(document: Any) -> list[Any]:
    nodes = lookup(document, "topology_template", "node_templates")
    return list(nodes.values()) if isinstance(nodes, Mapping) else []


def _is_sdc(document: Any) -> bool:
    nodes = _nodes(document)
    if any(text_at(one, "metadata", "invariantUUID") and text_at(one, "metadata", "type") for one in nodes):
        return True
    types = [text_at(node, "type") for node in nodes]
    # SDC also writes SOL001 NSDs, whose VNFs have types of its own.
    if any(name.startswith("tosca.nodes.nfv.") for name in types):
        return False
    label = text_at(document, "metadata", "type").lower()
    is_model = label in ("service", "vf", "pnf") and bool(text_at(document, "metadata", "invariantUUID"))
    return is_model or any(name.startswith("org.openecomp.") for name in types)


def _is_other_service(document: Any) -> bool:
    types = [text_at(node, "type").lower() for node in _nodes(document)]
    return bool(types) and not _is_sdc(document) and not any(".vdu" in name for name in types)


def _not_in_a_package(templates: list[SdcTemplate], package: Package) -> list[SdcTemplate]:
    """Return the entries of the outermost packages, and the templates that lie beside those packages."""
    roots = csar_roots(package)
    entries = {}
    for root in roots:
        entry = entry_definitions(package, root)
        if entry is not None and not any(root.startswith(other) for other in roots if other != root):
            entries[root] = posixpath.normpath(root + entry)
            if entries[root] not in package.documents:
                problem = f"{quoted(entry)} is not in the package. Add it, or choose with --entry."
                raise InputError(problem, source=root + MANIFEST, field="Entry-Definitions")
    return [
        one for one in templates if one.file in entries.values() or not one.file.startswith(tuple(entries))
    ]
