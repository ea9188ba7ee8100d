"""What a VNF needs of its host: the sum over the VDUs and volumes of its VNFD."""

from collections import Counter, defaultdict
from collections.abc import Callable

from placement_adapters.outline.outline import ASSUMED_CPUS
from placement_adapters.outline.values import Value
from placement_adapters.tosca._roles import Role
from placement_adapters.tosca._templates import Node, Template
from placement_service.model.errors import quoted, suggestion

COUNT_KEYS = ("min_number_of_instances", "max_number_of_instances")

# OpenStack's classic flavors: vCPU, and GiB of memory and of disk.
_FLAVORS = {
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
    }
)
# By the ends of their types: policies that are read, or that say nothing of a VNF's first placement.
_KNOWN_POLICIES = (
    *(".Scaling", ".InstantiationLevels", ".VduInstantiationLevels", ".VduInitialDelta", ".ScalingAspects"),
    *("ScalingAspectDeltas", ".VirtualLinkInstantiationLevels", ".VirtualLinkBitrateInitialDelta"),
    *(".SecurityGroupRule", ".Monitoring", ".Alarming", ".VnfIndicator", ".SupportedVnfInterface"),
)

_Warn = Callable[[str], None]


def demand_of(vnfd: Template, level: Value | None, warn: _Warn) -> dict[str, float]:
    """The demand at an instantiation level, or else at the default one."""
    counts = _counts(vnfd, level, warn)
    total: dict[str, float] = defaultdict(float)
    copies: Counter[Node] = Counter()  # of each volume
    for vdu in vnfd.having(Role.VDU):
        for resource, amount in _vdu_size(vdu, warn).items():
            total[resource] += amount * counts[vdu.name]
        copies.update(dict.fromkeys(vdu.targets(Role.VOLUME), counts[vdu.name]))
    for volume in vnfd.having(Role.VOLUME):
        sharing = volume.property("per_vnfc_instance")
        is_shared = volume not in copies or (sharing and not sharing.is_true())
        total["disk"] += _volume_size(volume, warn) * (1 if is_shared else copies[volume])
    if (num_vdus := sum(counts.values())) > 1:
        warn(f"its {num_vdus} VDU instances are placed together, on one host.")
    _note_ignored(vnfd, warn)
    return {resource: amount for resource, amount in total.items() if amount}


def _counts(vnfd: Template, level: Value | None, warn: _Warn) -> dict[str, int]:
    counts = {}
    for vdu in vnfd.having(Role.VDU):
        vdu.property("vdu_profile").check_spelling(*COUNT_KEYS)
        least = vdu.property("vdu_profile")["min_number_of_instances"]
        counts[vdu.name] = least.count() if least else 1
    level_name = _level_name(vnfd, level, warn)
    readers: dict[str, Callable[[Value], Value]] = {  # a later one overrides an earlier one
        "tosca.policies.tacker.Scaling": lambda given: given["default_instances"] or given["min_instances"],
        "tosca.policies.nfv.VduInitialDelta": lambda given: given["initial_delta"]["number_of_instances"],
        "tosca.policies.nfv.VduInstantiationLevels": (
            lambda given: given["levels"][level_name]["number_of_instances"]
        ),
    }
    for wanted, read in readers.items():
        for policy_name, kind, policy in vnfd.policies:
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


def _level_name(vnfd: Template, level: Value | None, warn: _Warn) -> str:
    for _, kind, policy in vnfd.policies:
        if kind != "tosca.policies.nfv.InstantiationLevels":
            continue
        names = [name for name, _ in policy["properties"]["levels"].items()]
        chosen = level or policy["properties"]["default_level"]
        if chosen and chosen.text() not in names:
            cure = suggestion(chosen.text(), names)
            raise chosen.error(f"{vnfd.file} has no instantiation level {quoted(chosen.text())}. {cure}")
        name = chosen.text() if chosen else next(iter(names), "")
        if not level and len(names) > 1:
            warn(f"no instantiation level is asked for: assumed {name}.")
        return name
    return level.text() if level else ""


def _vdu_size(vdu: Node, warn: _Warn) -> dict[str, float]:
    capabilities = vdu.body["capabilities"]
    if capabilities["virtual_compute"]:
        compute = capabilities["virtual_compute"]["properties"]
        compute.check_spelling("virtual_cpu", "virtual_memory", "virtual_local_storage")
        cpus, memory = (
            compute["virtual_cpu"]["num_virtual_cpu"],
            compute["virtual_memory"]["virtual_mem_size"],
        )
        disks = [disk["size_of_storage"] for disk in compute["virtual_local_storage"].elements()]
        sections = [compute, compute["virtual_cpu"], compute["virtual_memory"]]
    else:
        compute = capabilities["nfv_compute"]["properties"] or vdu.body["properties"]
        compute.check_spelling("num_cpus", "mem_size", "disk_size")
        cpus, memory, disks = compute["num_cpus"], compute["mem_size"], compute["disk_size"].elements()
        sections = [compute]
    _note_constraints(vdu, [vdu.body["properties"], *sections], warn)

    if flavor := vdu.property("flavor"):
        if cpus or memory or disks:
            warn(f"{vdu.name} gives both sizes and a flavor: the flavor is ignored.")
        elif size := _FLAVORS.get(flavor.text()):
            assumed = "OpenStack's classic {} vCPU, {} GiB of ram and {} GiB of disk".format(*size)
            warn(f"{vdu.name} gives only the flavor {flavor.text()}: assumed {assumed}.")
            return dict(zip(("cpu", "ram", "disk"), size, strict=True))
        else:
            warn(f"{vdu.name} gives only the flavor {flavor.text()}, whose size is unknown.")
    if not cpus:
        warn(f"{vdu.name} gives no number of CPUs: assumed {ASSUMED_CPUS:g}.")
    if not memory:
        warn(f"{vdu.name} gives no memory size: none is reserved.")
    return {
        "cpu": cpus.number() if cpus else ASSUMED_CPUS,
        "ram": memory.gibibytes() if memory else 0.0,
        "disk": sum(disk.gibibytes() for disk in disks),
    }


def _volume_size(volume: Node, warn: _Warn) -> float:
    size = (
        volume.property("virtual_block_storage_data")["size_of_storage"]
        or volume.property("virtual_file_storage_data")["size_of_storage"]
        or volume.property("virtual_object_storage_data")["max_size_of_storage"]
        or volume.property("size")
    )
    if not size:
        warn(f"the volume {volume.name} gives no size: none is reserved.")
    return size.gibibytes() if size else 0.0


def _note_constraints(vdu: Node, sections: list[Value], warn: _Warn) -> None:
    found = {
        key
        for section in sections
        for key, value in section.items()
        # Every OpenStack host is in the zone `nova` unless it was moved.
        if key in _HOST_CONSTRAINTS and value and (key, value.data) != ("availability_zone", "nova")
    }
    if found:
        warn(f"{vdu.name} constrains its host by {', '.join(sorted(found))}: ignored.")


def _note_ignored(vnfd: Template, warn: _Warn) -> None:
    for name, kind, _ in vnfd.policies:
        if not kind.endswith(_KNOWN_POLICIES):
            warn(f"the policy {name} ({kind}) is ignored.")
    for node in vnfd.nodes.values():
        if node.role in (Role.UNDEFINED, Role.UNSUPPORTED, Role.FOREIGN):
            warn(f"{node.name} has the type {node.type}, which is not read: nothing is reserved for it.")
        elif node.role is Role.ACCESSORY:
            kind = (node.property("vnic_type") or node.property("type")).text_if_known() or "normal"
            if kind not in ("normal", "vnic", "virtio"):
                warn(f"{node.name} needs a port of type {kind}: ignored.")
            if node.property("bitrate_requirement"):
                warn(f"the bitrate_requirement of {node.name} is ignored.")
