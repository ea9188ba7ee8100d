"""The roles of SDC's node types, which are listed here since a template may come without its types."""

from collections.abc import Sequence
from enum import Enum, auto


class SdcRole(Enum):
    """What a node of an SDC template means for a placement."""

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
    CONFIGURATION = auto()  # or anything else that has no demand
    UNKNOWN = auto()


FUNCTIONS = frozenset(
    {SdcRole.VF, SdcRole.PNF, SdcRole.ALLOTTED, SdcRole.PROXY, SdcRole.COMPONENT, SdcRole.MACHINE}
)

# Without `org.openecomp.` or `tosca.`. A name that ends in a dot stands for all that begin so.
_TYPES = {
    SdcRole.VF: "resource.vf. resource.abstract.nodes.VF service. resource.abstract.nodes.service",
    SdcRole.PNF: "resource.pnf. resource.abstract.nodes.PNF nodes.nfv.PNF",
    SdcRole.ALLOTTED: "resource.vfc.AllottedResource",
    SdcRole.PROXY: "nodes.ServiceProxy",
    SdcRole.MACHINE: (
        "nodes.Compute resource.vfc.nodes.Compute resource.vfc.nodes.heat.nova.Server "
        "resource.vfc.nodes.heat.contrail.Compute nodes.nfv.Vdu.Compute nodes.nfv.VDU.Compute "
        "nodes.nfv.VDU nodes.nfv.ext.zte.VDU nodes.nfv.Vdu.OsContainerDeployableUnit"
    ),
    SdcRole.VOLUME: (
        "nodes.BlockStorage resource.vfc.nodes.volume resource.vfc.nodes.heat.cinder.Volume "
        "nodes.nfv.Vdu.VirtualBlockStorage nodes.nfv.Vdu.VirtualFileStorage nodes.nfv.Vdu.VirtualStorage "
        "nodes.nfv.Vdu.VirtualObjectStorage nodes.nfv.VDU.VirtualStorage nodes.nfv.ext.LocalStorage"
    ),
    SdcRole.NETWORK: (
        "resource.vl. resource.cr. nodes.network.Network nodes.nfv.NsVirtualLink nodes.nfv.VnfVirtualLink"
    ),
    SdcRole.PORT: "resource.cp. nodes.network.Port nodes.nfv.Cp nodes.nfv.VduCp nodes.nfv.VnfExtCp",
    SdcRole.PATH: "nodes.ForwardingPath",
    SdcRole.CONFIGURATION: (
        "nodes.Configuration nodes.VnfConfiguration resource.abstract.nodes.VnfConfiguration "
        "nodes.PortMirroringConfiguration nodes.PortMirroringConfigurationByPolicy resource.vfc.rules. "
        "nodes.nfv.ext.ImageFile nodes.nfv.NS resource.vfc.NSD"
    ),
}
_BY_TYPE = {name: role for role, names in _TYPES.items() for name in names.split()}
_FAMILIES = [(name, role) for name, role in _BY_TYPE.items() if name.endswith(".")]
_BY_LABEL = {
    **dict.fromkeys(("vf", "cnf", "service"), SdcRole.VF),
    **dict.fromkeys(("vfc", "cvfc"), SdcRole.COMPONENT),
    **dict.fromkeys(("vl", "cr"), SdcRole.NETWORK),
    "pnf": SdcRole.PNF,
    "serviceproxy": SdcRole.PROXY,
    "cp": SdcRole.PORT,
    "configuration": SdcRole.CONFIGURATION,
}


def role_of(lineage: Sequence[str], label: str, category: str) -> SdcRole:
    """Return a node's role from its lineage, and from the `type` and `category` in its metadata."""
    if category.lower() == "allotted resource":
        return SdcRole.ALLOTTED
    labelled = _BY_LABEL.get(label.lower().replace(" ", ""))
    # The label VFC is on servers, volumes and settings alike.
    if labelled and labelled is not SdcRole.COMPONENT:
        return labelled
    names = [name.removeprefix("org.openecomp.").removeprefix("tosca.") for name in lineage]
    for name in names:
        if role := _BY_TYPE.get(name) or next(
            (of for start, of in _FAMILIES if name.startswith(start)), None
        ):
            return role
    is_component = any(name.startswith(("resource.vfc.", "resource.abstract.nodes.")) for name in names)
    return SdcRole.COMPONENT if labelled or is_component else SdcRole.UNKNOWN
