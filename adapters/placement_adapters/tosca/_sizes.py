"""Computes the demand of a VNF as the sum over the VDUs and volumes of its VNFD."""

from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field

from placement_adapters.outline.outline import ASSUMED_CPUS, MissingKind
from placement_adapters.outline.values import Value
from placement_adapters.tosca._affinity import vdu_rule_warning
from placement_adapters.tosca._inputs import Inputs
from placement_adapters.tosca._levels import choose_level
from placement_adapters.tosca._nfv_templates import NfvNode, NfvTemplate
from placement_adapters.tosca._roles import Role
from placement_service.model.errors import quoted, suggestion

COUNT_KEYS = ("min_number_of_instances", "max_number_of_instances")

# OpenStack's classic flavors: vCPU, and GiB of memory and of disk.
FLAVORS = {
    "m1.tiny": (1, 0.5, 1),
    "m1.small": (1, 2, 20),
    "m1.medium": (2, 4, 40),
    "m1.large": (4, 8, 80),
    "m1.xlarge": (8, 16, 160),
}
_HOST_CONSTRAINTS = frozenset(
    {
        *("availability_zone", "nfvi_constraints", "requested_additional_capabilities", "logical_node"),
        *("compute_requirements", "virtual_cpu_pinning", "cpu_architecture", "numa_enabled"),
        *("cpu_allocation", "mem_page_size", "numa_node_count", "numa_nodes", "reservation_metadata"),
        *("extended_resource_requests", "huge_pages_resources", "cpu_pinning_requirements"),
        "mcio_constraint_params",
    }
)
# By the ends of their types: policies that are read, or that say nothing of a VNF's first placement.
_KNOWN_POLICIES = (
    *(".Scaling", ".InstantiationLevels", ".VduInstantiationLevels", ".VduInitialDelta", ".ScalingAspects"),
    *("ScalingAspectDeltas", ".VirtualLinkInstantiationLevels", ".VirtualLinkBitrateInitialDelta"),
    *(".SecurityGroupRule", ".Monitoring", ".Alarming", ".VnfIndicator", ".SupportedVnfInterface"),
)

_RULES = (".AffinityRule", ".AntiAffinityRule", ".tacker.Placement")
_CONTAINER = "tosca.nodes.nfv.Vdu.OsContainer"

_Warn = Callable[..., None]


@dataclass
class Size:
    """The demand of one instance of a function, in vCPUs and GiB, with warnings about it."""

    demand: dict[str, float] = field(default_factory=dict)
    warnings: dict[str, tuple[MissingKind, ...]] = field(default_factory=dict)  # with what would settle each

    def warn(self, warning: str, *missing: MissingKind) -> None:
        """Record a warning, with the kinds of value that an overlay must supply to withdraw it."""
        self.warnings[warning] = missing


def size_of(vnfd: NfvTemplate, level: Value | None, inputs: Inputs) -> Size:
    """Return the size of a VNFD at an instantiation level, or else at the caller's or the default one."""
    size = Size()
    warn = size.warn
    # A container counts as a VDU of its own only if it is in no deployable unit.
    inside = {one for vdu in vnfd.having(Role.VDU) for one in _containers(vdu)}
    vdus = [vdu for vdu in vnfd.having(Role.VDU) if vdu not in inside]
    counts = _counts(vnfd, vdus, _level_name(vnfd, level, inputs, warn), warn)
    total: dict[str, float] = defaultdict(float)
    copies: Counter[NfvNode] = Counter()  # of each volume
    for vdu in vdus:
        _warn_of_constraints(vdu, [vdu.body["properties"]] if _containers(vdu) else [], warn)
        for part in _containers(vdu) or [vdu]:
            for resource, amount in (_container_size if _is_container(part) else _vdu_size)(
                part, warn
            ).items():
                total[resource] += amount * counts[vdu.name]
        copies.update(dict.fromkeys(vdu.targets(Role.VOLUME), counts[vdu.name]))
    for volume in vnfd.having(Role.VOLUME):
        sharing = volume.property("per_vnfc_instance")
        is_shared = volume not in copies or (sharing and not sharing.is_true())
        total["disk"] += _volume_size(volume, warn) * (1 if is_shared else copies[volume])
    if (num_vdus := sum(counts.values())) > 1:
        warn(f"its {num_vdus} VDU instances are placed together, on one host.")
    _warn_of_ignored(vnfd, warn)
    size.demand = {resource: amount for resource, amount in total.items() if amount}
    return size


def _is_container(node: NfvNode) -> bool:
    return node.lineage.names[-1] == _CONTAINER


def _containers(vdu: NfvNode) -> list[NfvNode]:
    is_unit = vdu.lineage.names[-1].endswith("DeployableUnit")
    return list(dict.fromkeys(filter(_is_container, vdu.targets(Role.VDU)))) if is_unit else []


def _counts(vnfd: NfvTemplate, vdus: list[NfvNode], level_name: str, warn: _Warn) -> dict[str, int]:
    counts = {}
    for vdu in vdus:
        vdu.property("vdu_profile").check_spelling(*COUNT_KEYS)
        least = vdu.property("vdu_profile")["min_number_of_instances"]
        counts[vdu.name] = least.count() if least else 1
    readers: dict[str, Callable[[Value], Value]] = {  # a later one overrides an earlier one
        "tosca.policies.tacker.Scaling": lambda given: given["default_instances"] or given["min_instances"],
        "tosca.policies.nfv.VduInitialDelta": lambda given: given["initial_delta"]["number_of_instances"],
        "tosca.policies.nfv.VduInstantiationLevels": (
            lambda given: given["levels"][level_name]["number_of_instances"]
        ),
    }
    for wanted, read in readers.items():
        for policy_name, kind, policy in vnfd.typed_policies:
            if kind != wanted:
                continue
            targets = policy["targets"] or policy["properties"]["targets"]
            if not targets or not (number := read(policy["properties"])):
                warn(f"the policy {policy_name} gives no VDU a number of instances to start with: ignored.")
                continue
            for target in targets.elements():
                if (name := target.text()) not in counts:
                    raise target.error(f"unknown VDU {quoted(name)}. {suggestion(name, counts)}")
                counts[name] = number.count()
    return counts


def _level_name(vnfd: NfvTemplate, level: Value | None, inputs: Inputs, warn: _Warn) -> str:
    for _, kind, policy in vnfd.typed_policies:
        if kind == "tosca.policies.nfv.InstantiationLevels":
            names = [name for name, _ in policy["properties"]["levels"].items()]
            return choose_level(names, policy["properties"]["default_level"], level, inputs, warn)
    return level.text() if level else ""


def _container_size(container: NfvNode, warn: _Warn) -> dict[str, float]:
    """Return what a container requests. As in Kubernetes, a limit stands in for a missing request."""
    keys = [
        (f"requested_{kind}_resources", f"{kind}_resource_limit")
        for kind in ("cpu", "memory", "ephemeral_storage")
    ]
    container.body["properties"].check_spelling(*(key for pair in keys for key in pair))
    cpus, memory, disk = (container.property(request) or container.property(limit) for request, limit in keys)
    _warn_of_constraints(container, [container.body["properties"]], warn)
    _warn_of_missing(container, cpus, memory, warn)
    return {
        "cpu": cpus.number() / 1000 if cpus else ASSUMED_CPUS,  # given in milli-CPUs
        "ram": memory.gibibytes() if memory else 0.0,
        "disk": disk.gibibytes() if disk else 0.0,
    }


def _vdu_size(vdu: NfvNode, warn: _Warn) -> dict[str, float]:
    capabilities = vdu.body["capabilities"]
    if capabilities["virtual_compute"] or vdu.property("virtual_compute"):
        compute = capabilities["virtual_compute"]["properties"] or vdu.property("virtual_compute")
        compute.check_spelling("virtual_cpu", "virtual_memory", "virtual_local_storage")
        cpus, memory = (
            compute["virtual_cpu"]["num_virtual_cpu"],
            compute["virtual_memory"]["virtual_mem_size"],
        )
        disks = [disk["size_of_storage"] for disk in compute["virtual_local_storage"].elements()]
        sections = [compute, compute["virtual_cpu"], compute["virtual_memory"]]
    else:
        compute = (capabilities["nfv_compute"] or capabilities["host"])["properties"] or vdu.body[
            "properties"
        ]
        compute.check_spelling("num_cpus", "mem_size", "disk_size")
        cpus, memory, disks = compute["num_cpus"], compute["mem_size"], compute["disk_size"].elements()
        sections = [compute]
    _warn_of_constraints(vdu, [vdu.body["properties"], *sections], warn)

    if flavor := vdu.property("flavor"):
        if cpus or memory or disks:
            warn(f"{vdu.name} gives both sizes and a flavor: the flavor is ignored.", "cpu", "ram")
        elif size := FLAVORS.get(flavor.text()):
            assumed = "OpenStack's classic {} vCPU, {} GiB of ram and {} GiB of disk".format(*size)
            warn(
                f"{vdu.name} gives only the flavor {flavor.text()}: assumed {assumed}.", "cpu", "ram", "disk"
            )
            return dict(zip(("cpu", "ram", "disk"), size, strict=True))
        else:
            warn(f"{vdu.name} gives only the flavor {flavor.text()}, whose size is unknown.", "cpu", "ram")
    _warn_of_missing(vdu, cpus, memory, warn)
    return {
        "cpu": cpus.number() if cpus else ASSUMED_CPUS,
        "ram": memory.gibibytes() if memory else 0.0,
        "disk": sum(disk.gibibytes() for disk in disks),
    }


def _warn_of_missing(node: NfvNode, cpus: Value, memory: Value, warn: _Warn) -> None:
    if not cpus:
        warn(f"{node.name} gives no number of CPUs: assumed {ASSUMED_CPUS:g}.", "cpu")
    if not memory:
        warn(f"{node.name} gives no memory size: none is reserved.", "ram")


def _volume_size(volume: NfvNode, warn: _Warn) -> float:
    size = (
        volume.property("virtual_block_storage_data")["size_of_storage"]
        or volume.property("virtual_file_storage_data")["size_of_storage"]
        or volume.property("virtual_object_storage_data")["max_size_of_storage"]
        or volume.property("size_of_storage")
        or volume.property("size")
    )
    if not size:
        warn(f"the volume {volume.name} gives no size: none is reserved.", "disk")
    return size.gibibytes() if size else 0.0


def _warn_of_constraints(vdu: NfvNode, sections: list[Value], warn: _Warn) -> None:
    found = {
        key
        for section in sections
        for key, value in section.items()
        # Every OpenStack host is in the zone `nova` unless it was moved.
        if key in _HOST_CONSTRAINTS and value and (key, value.data) != ("availability_zone", "nova")
    }
    if found:
        warn(f"{vdu.name} constrains its host by {', '.join(sorted(found))}: ignored.", "constraint")


def _warn_of_ignored(vnfd: NfvTemplate, warn: _Warn) -> None:
    for name, kind, policy in vnfd.typed_policies:
        if kind.endswith(_RULES):
            if warning := vdu_rule_warning(name, kind, policy, vnfd):
                warn(warning)
        elif not kind.endswith(_KNOWN_POLICIES):
            warn(f"the policy {name} ({kind}) is ignored.")
    for node in vnfd.nodes.values():
        if node.role in (Role.UNDEFINED, Role.UNSUPPORTED, Role.FOREIGN, Role.BASE_PATH):
            missing = vnfd.types.missing_imports if node.role is Role.UNDEFINED else ""
            cause = f"{node.name} has the type {node.type}, which is not read"
            warn(f"{cause}: nothing is reserved for it.{missing}")
        elif node.role is Role.ACCESSORY:
            kind = (node.property("vnic_type") or node.property("type")).text_if_known() or "normal"
            if kind not in ("normal", "vnic", "virtio"):
                warn(f"{node.name} needs a port of type {kind}: ignored.", "constraint")
            if node.property("bitrate_requirement"):
                warn(f"the bitrate_requirement of {node.name} is ignored.")
