"""The `TOSCA.meta` files of CSAR packages, each of which names the entry of its package."""

import re

from placement_service.descriptors import Package
from placement_service.model.documents import decode_text

MANIFEST = "TOSCA-Metadata/TOSCA.meta"

_ENTRY_DEFINITIONS = re.compile(r"^Entry-Definitions[ \t]*:(.*)$", re.MULTILINE | re.IGNORECASE)


def csar_roots(package: Package) -> tuple[str, ...]:
    """Return the folders that have a manifest, each as the prefix of its files' names."""
    manifests = (name for name in package.contents if f"/{name}".endswith(f"/{MANIFEST}"))
    return tuple(name.removesuffix(MANIFEST) for name in manifests)


def entry_definitions(package: Package, root: str) -> str | None:
    """Return the file that the manifest of a CSAR names as its entry, relative to `root`."""
    match = _ENTRY_DEFINITIONS.search(decode_text(package.contents[root + MANIFEST], root + MANIFEST))
    return match[1].strip() if match else None
