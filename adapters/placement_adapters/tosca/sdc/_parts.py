"""The size of one machine or volume, in each of the ways that SDC templates state it."""

import re
from dataclasses import dataclass, field
from typing import Literal

from placement_adapters.outline.outline import ASSUMED_CPUS
from placement_adapters.outline.values import Value
from placement_adapters.tosca._sizes import FLAVORS
from placement_adapters.tosca.sdc._models import Node, at
from placement_adapters.tosca.sdc._scopes import Scope

Lack = Literal["cpu", "ram", "disk", "site", "constraint"]
RESOURCES: tuple[Lack, ...] = ("cpu", "ram", "disk")
COMPUTE_CAPABILITIES = ("virtual_compute", "nfv_compute", "host")
SIZE_KEYS = ("num_cpus", "mem_size", "disk_size")

_MAX_REMARKS = 40  # for one function
_FROM_HEAT = re.compile(r"\((.{1,200})\) ?\* ?1024")  # gibibytes, which SDC turns into a sum in mebibytes
_HOST_CONSTRAINTS = (
    *("availability_zone", "nfvi_constraints", "requested_additional_capabilities", "logical_node"),
    *("flavor_extra_specs", "virtual_cpu_pinning", "cpu_architecture", "numa_enabled", "location_info"),
)


@dataclass
class Size:
    demand: dict[str, float] = field(default_factory=dict)
    num_machines: float = 0
    remarks: dict[str, tuple[Lack, ...]] = field(default_factory=dict)  # each with what would settle it

    def note(self, remark: str, *lacks: Lack) -> None:
        if len(self.remarks) >= _MAX_REMARKS and remark not in self.remarks:
            remark, lacks = "more is assumed or ignored than is listed here.", (*RESOURCES, "constraint")
        self.remarks[remark] = lacks

    def reserve(self, resource: str, amount: float) -> None:
        if amount:
            self.demand[resource] = self.demand.get(resource, 0.0) + amount

    def add(self, other: "Size", count: float = 1) -> None:
        for resource, amount in other.demand.items():
            self.reserve(resource, amount * count)
        self.num_machines += other.num_machines * count
        for remark, lacks in other.remarks.items():
            self.note(remark, *lacks)


def stated_size(name: str, sections: list[Value], scope: Scope) -> Size | None:
    """Of a machine, if the sections give any. Each amount is from the first section that has it."""

    def first(*paths: str) -> Value | None:
        found = (scope.get(section, *path.split()) for section in sections for path in paths)
        return next(filter(None, found), None)

    for section in sections:
        scope.get(section).check_spelling(*SIZE_KEYS, "virtual_cpu", "virtual_memory")
    cpus = first("num_cpus", "virtual_cpu num_virtual_cpu")
    memory = first("mem_size", "virtual_memory virtual_mem_size")
    local = first("virtual_local_storage")
    disks = [scope.get(one, "size_of_storage") for one in local.elements()] if local else [first("disk_size")]
    if not (cpus or memory or any(disks)):
        return None
    size = Size(num_machines=1)
    size.reserve("cpu", cpus.number() if cpus else ASSUMED_CPUS)
    if not cpus:
        size.note(f"{name} gives no number of CPUs: assumed {ASSUMED_CPUS:g}.", "cpu")
    if memory:
        _reserve(size, "ram", memory, name)
    else:
        size.note(f"{name} gives no memory size: none is reserved.", "ram")
    for disk in filter(None, disks):
        _reserve(size, "disk", disk, name)
    return size


def flavor_size(name: str, flavor: str | None) -> Size:
    """Of a machine that has at most the name of an OpenStack flavor."""
    if known := FLAVORS.get(flavor or ""):
        size = Size(dict(zip(RESOURCES, known, strict=True)), 1)
        assumed = "OpenStack's classic {} vCPU, {} GiB of ram and {} GiB of disk".format(*known)
        size.note(f"{name} gives only the flavor {flavor}: assumed {assumed}.", *RESOURCES)
        return size
    size = Size({"cpu": ASSUMED_CPUS}, 1)
    cause = f"only the flavor {flavor}, whose size is unknown" if flavor else "no size"
    size.note(f"{name} gives {cause}: assumed {ASSUMED_CPUS:g} vCPU and nothing else.", "cpu")
    return size


def allowed_size(flavors: Value, scope: Scope) -> Size | None:
    """The least of the `allowed_flavors`, since the choice among them is made at deployment."""
    sizes = {
        name: size
        for name, flavor in flavors.items()
        if (size := stated_size(f"the flavor {name}", [scope.get(flavor, "compute_flavor")], scope))
    }
    if not sizes:
        return None
    least = min(sizes, key=lambda name: [sizes[name].demand.get(resource, 0) for resource in RESOURCES])
    if len(sizes) > 1:
        sizes[least].note(f"{len(sizes)} flavors are allowed: assumed the smallest, {least}.", *RESOURCES)
    return sizes[least]


def volume_size(volume: Node, scope: Scope) -> Size:
    stated = (
        scope.get(volume.property("virtual_block_storage_data"), "size_of_storage")
        or scope.get(volume.property("virtual_file_storage_data"), "size_of_storage")
        or scope.get(volume.property("virtual_object_storage_data"), "max_size_of_storage")
        or scope.get(volume.property("size_of_storage"))
        or scope.get(volume.property("size"))
    )
    if match := _FROM_HEAT.fullmatch(stated.text_if_known() or ""):
        head, _, name = match[1].partition(":")
        term = {"get_input": name.strip()} if head.strip() == "get_input" else match[1]
        stated = scope.get(Value(term, stated.source, stated.field))
    size = Size()
    if match and stated:
        size.reserve("disk", stated.number())
    elif stated:
        _reserve(size, "disk", stated, volume.name)
    else:
        size.note(f"the volume {volume.name} gives no size: none is reserved.", "disk")
    return size


def host_constraints(sections: list[Value], scope: Scope) -> list[str]:
    """The keys by which a machine asks for a kind of host."""
    found = []
    for section in map(scope.get, sections):
        for part in (section.data, at(section.data, "virtual_cpu"), at(section.data, "virtual_memory")):
            for key in _HOST_CONSTRAINTS:
                # Every OpenStack host is in the zone `nova` unless it was moved.
                if at(part, key) and at(part, key) not in ("nova", "false"):
                    found.append(key)
    return sorted(set(found))


def _reserve(size: Size, resource: Lack, amount: Value, name: str) -> None:
    if not (re.fullmatch(r"[\d.]+", amount.text()) and amount.number()):
        size.reserve(resource, amount.gibibytes())
        return
    unit, per_gibibyte = ("MiB", 1024) if resource == "ram" else ("GiB", 1)  # as OpenStack counts
    size.note(f"{name} gives its {resource} as {amount.text()}, with no unit: assumed {unit}.", resource)
    size.reserve(resource, amount.number() / per_gibibyte)
