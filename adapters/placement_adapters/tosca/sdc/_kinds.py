"""What SDC's node types mean for placement. Known here, since a template may come without its types."""

from collections.abc import Sequence
from enum import Enum, auto


class Kind(Enum):
    VF = auto()  # or a CNF, or a nested service
    PNF = auto()
    ALLOTTED = auto()
    PROXY = auto()
    COMPONENT = auto()  # a VFC, which may or may not stand for a machine
    MACHINE = auto()
    VOLUME = auto()
    NETWORK = auto()
    PORT = auto()
    PATH = auto()
    CONFIGURATION = auto()  # or anything else that takes no room
    UNKNOWN = auto()


FUNCTIONS = frozenset({Kind.VF, Kind.PNF, Kind.ALLOTTED, Kind.PROXY, Kind.COMPONENT, Kind.MACHINE})

# Without `org.openecomp.` or `tosca.`. A name that ends in a dot stands for all that begin so.
_TYPES = {
    Kind.VF: "resource.vf. resource.abstract.nodes.VF service. resource.abstract.nodes.service",
    Kind.PNF: "resource.pnf. resource.abstract.nodes.PNF nodes.nfv.PNF",
    Kind.ALLOTTED: "resource.vfc.AllottedResource",
    Kind.PROXY: "nodes.ServiceProxy",
    Kind.MACHINE: (
        "nodes.Compute resource.vfc.nodes.Compute resource.vfc.nodes.heat.nova.Server "
        "resource.vfc.nodes.heat.contrail.Compute nodes.nfv.Vdu.Compute nodes.nfv.VDU.Compute "
        "nodes.nfv.VDU nodes.nfv.ext.zte.VDU nodes.nfv.Vdu.OsContainerDeployableUnit"
    ),
    Kind.VOLUME: (
        "nodes.BlockStorage resource.vfc.nodes.volume resource.vfc.nodes.heat.cinder.Volume "
        "nodes.nfv.Vdu.VirtualBlockStorage nodes.nfv.Vdu.VirtualFileStorage nodes.nfv.Vdu.VirtualStorage "
        "nodes.nfv.Vdu.VirtualObjectStorage nodes.nfv.VDU.VirtualStorage nodes.nfv.ext.LocalStorage"
    ),
    Kind.NETWORK: (
        "resource.vl. resource.cr. nodes.network.Network nodes.nfv.NsVirtualLink nodes.nfv.VnfVirtualLink"
    ),
    Kind.PORT: "resource.cp. nodes.network.Port nodes.nfv.Cp nodes.nfv.VduCp nodes.nfv.VnfExtCp",
    Kind.PATH: "nodes.ForwardingPath",
    Kind.CONFIGURATION: (
        "nodes.Configuration nodes.VnfConfiguration resource.abstract.nodes.VnfConfiguration "
        "nodes.PortMirroringConfiguration nodes.PortMirroringConfigurationByPolicy resource.vfc.rules. "
        "nodes.nfv.ext.ImageFile nodes.nfv.NS resource.vfc.NSD"
    ),
}
_BY_TYPE = {name: kind for kind, names in _TYPES.items() for name in names.split()}
_FAMILIES = [(name, kind) for name, kind in _BY_TYPE.items() if name.endswith(".")]
_BY_LABEL = {
    **dict.fromkeys(("vf", "cnf", "service"), Kind.VF),
    **dict.fromkeys(("vfc", "cvfc"), Kind.COMPONENT),
    **dict.fromkeys(("vl", "cr"), Kind.NETWORK),
    "pnf": Kind.PNF,
    "serviceproxy": Kind.PROXY,
    "cp": Kind.PORT,
    "configuration": Kind.CONFIGURATION,
}


def kind_of(lineage: Sequence[str], label: str, category: str) -> Kind:
    """By a node's type and its ancestors, and by the `type` and `category` in its metadata."""
    if category.lower() == "allotted resource":
        return Kind.ALLOTTED
    labelled = _BY_LABEL.get(label.lower().replace(" ", ""))
    # The label VFC is on servers, volumes and settings alike.
    if labelled and labelled is not Kind.COMPONENT:
        return labelled
    names = [name.removeprefix("org.openecomp.").removeprefix("tosca.") for name in lineage]
    for name in names:
        if kind := _BY_TYPE.get(name) or next(
            (of for start, of in _FAMILIES if name.startswith(start)), None
        ):
            return kind
    is_component = any(name.startswith(("resource.vfc.", "resource.abstract.nodes.")) for name in names)
    return Kind.COMPONENT if labelled or is_component else Kind.UNKNOWN
