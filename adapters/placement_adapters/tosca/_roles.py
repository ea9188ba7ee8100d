"""The roles of the standard node types, which are listed here since packages often omit their definitions."""

from enum import Enum, auto


class Role(Enum):
    """What a node of an NFV profile means for a placement."""

    SERVICE = auto()
    VNF = auto()
    PNF = auto()
    LINK = auto()
    FORWARDING = auto()
    NFP = auto()
    POSITION = auto()
    ELEMENT = auto()
    TACKER_PATH = auto()
    BASE_PATH = auto()
    VDU = auto()
    VOLUME = auto()
    ACCESSORY = auto()  # standard, and has no demand
    UNSUPPORTED = auto()  # bears on placement, and is not read
    FOREIGN = auto()  # defined in the package, from no NFV type
    UNDEFINED = auto()


_NFV_TYPES = {
    Role.SERVICE: "NS",
    Role.VNF: "VNF",
    Role.PNF: "PNF",
    Role.LINK: "NsVirtualLink VnfVirtualLink VnfVirtualLinkDesc VL VL.ELine VL.ELAN VL.ETree",
    Role.FORWARDING: "Forwarding",
    Role.NFP: "NFP",
    Role.POSITION: "NfpPosition",
    Role.ELEMENT: "NfpPositionElement",
    Role.TACKER_PATH: "FP.Tacker FP.TackerV2",
    Role.VDU: "Vdu.Compute Vdu.OsContainerDeployableUnit Vdu.OsContainer VDU VDU.Compute VDU.Tacker",
    Role.VOLUME: (
        "Vdu.VirtualBlockStorage Vdu.VirtualObjectStorage Vdu.VirtualFileStorage "
        "Vdu.VirtualStorage VDU.VirtualStorage"
    ),
    Role.ACCESSORY: (
        "Sap Cp VduCp VduSubCp VnfExtCp VipCp VirtualCp PnfExtCp CP CP.Tacker "
        "Cpd VduCpd VnfExtCpd PnfExtPort Mciop"
    ),
    Role.BASE_PATH: "FP",
}

ROLES = {f"tosca.nodes.nfv.{name}": role for role, names in _NFV_TYPES.items() for name in names.split()} | {
    "tosca.nodes.BlockStorage": Role.VOLUME,
    "tosca.nodes.BlockStorage.Tacker": Role.VOLUME,
    "tosca.nodes.BlockStorageAttachment": Role.ACCESSORY,
    "tosca.nodes.network.FloatingIP": Role.ACCESSORY,
    "tosca.nodes.Compute": Role.UNSUPPORTED,
    "vnfplace.nodes.Function": Role.VNF,
    "tosca.nodes.Root": Role.FOREIGN,
}
