"""The contract between the engine and the reader of a descriptor dialect."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from placement_service.descriptors.overlay import Overlay
from placement_service.model.errors import InputError

ENTRY_POINT_GROUP = "vnfplace.descriptor_readers"
SUBSTRATE_ENTRY_POINT_GROUP = "vnfplace.substrate_readers"


@dataclass(frozen=True, kw_only=True)
class Package:
    """The files that a caller supplied. A reader looks at nothing else, on disk or on the network.

    Names use forward slashes, and an archive counts as a folder: `web.csar/Definitions/top.yaml`.
    """

    # The YAML and JSON documents of each file, by its name. Numbers are left as text.
    documents: Mapping[str, Sequence[Any]]
    # Every file as it came, for those in another syntax, such as TOSCA.meta.
    contents: Mapping[str, bytes] = field(default_factory=dict)
    # Descriptors with a syntax error. A reader raises the error, or warns if it can do without the file.
    broken: Mapping[str, InputError] = field(default_factory=dict)
    # The overlay to apply, if any. Only a reader whose `applies_overlays` is true is given one.
    overlay: Overlay | None = None


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The caller's choices, where descriptors leave one open.

    A caller may give just the end of a file's name. A reader is given the full name in the package.
    """

    entry: str | None = None  # the file that describes the service, where several could
    catalogue: Mapping[str, str] = field(default_factory=dict)  # a VNFD's catalogue name -> its file
    inputs: Mapping[str, Any] = field(default_factory=dict)  # by name: text, or lists and maps of it
    overlay: str | None = None  # the file of the overlay, where there are several


@dataclass(frozen=True, kw_only=True)
class Conversion:
    """A descriptor in the service file format, with whatever was assumed or ignored."""

    service: Mapping[str, Any]
    source: str  # the file to name in errors
    warnings: Sequence[str] = ()
    inputs: Collection[str] = ()  # the names of those that the descriptors take. Any other gets a warning


class DescriptorReader(Protocol):
    """The reader of one dialect, registered under ENTRY_POINT_GROUP. Several threads may call it at once."""

    def recognises(self, document: Mapping[str, Any]) -> bool:
        """Tell whether a document is in this dialect. For a file that does not parse, it has only keys."""

    def read(self, package: Package, options: ReadOptions) -> Conversion:
        """Convert the package, or raise InputError."""


class SubstrateReader(Protocol):
    """The reader of one substrate format, registered under SUBSTRATE_ENTRY_POINT_GROUP."""

    def recognises(self, document: Mapping[str, Any]) -> bool:
        """Tell whether a document is in this format."""

    def read(self, document: Mapping[str, Any], source: str) -> tuple[Mapping[str, Any], Sequence[str]]:
        """Return data in the substrate format with any warnings, or raise InputError."""
