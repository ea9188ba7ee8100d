"""The size of one machine or volume, in each of the ways that SDC templates state it."""

import re
from dataclasses import dataclass

from placement_adapters.outline.outline import ASSUMED_CPUS, MissingKind
from placement_adapters.outline.values import Value, lookup
from placement_adapters.tosca._sizes import FLAVORS, Size
from placement_adapters.tosca.sdc._bindings import InputBindings
from placement_adapters.tosca.sdc._templates import SdcNode

RESOURCES: tuple[MissingKind, ...] = ("cpu", "ram", "disk")
COMPUTE_CAPABILITIES = ("virtual_compute", "nfv_compute", "host")
SIZE_KEYS = ("num_cpus", "mem_size", "disk_size")

_MAX_WARNINGS = 40  # for one function
_FROM_HEAT = re.compile(r"\((.{1,200})\) ?\* ?1024")  # gibibytes, which SDC turns into a sum in mebibytes
_HOST_CONSTRAINTS = (
    *("availability_zone", "nfvi_constraints", "requested_additional_capabilities", "logical_node"),
    *("flavor_extra_specs", "virtual_cpu_pinning", "cpu_architecture", "numa_enabled", "location_info"),
)


@dataclass
class ResourceSize(Size):
    """A size that also counts machines, can be summed, and keeps a limited number of warnings."""

    num_machines: float = 0

    def warn(self, warning: str, *missing: MissingKind) -> None:
        """Record a warning, or only that there are more once the limit is reached."""
        if len(self.warnings) >= _MAX_WARNINGS and warning not in self.warnings:
            warning, missing = "more is assumed or ignored than is listed here.", (*RESOURCES, "constraint")
        self.warnings[warning] = missing

    def reserve(self, resource: str, amount: float) -> None:
        """Add an amount of a resource to the demand."""
        if amount:
            self.demand[resource] = self.demand.get(resource, 0.0) + amount

    def add(self, other: "ResourceSize", count: float = 1) -> None:
        """Add `count` times another size, and its warnings."""
        for resource, amount in other.demand.items():
            self.reserve(resource, amount * count)
        self.num_machines += other.num_machines * count
        for warning, missing in other.warnings.items():
            self.warn(warning, *missing)


def stated_size(name: str, sections: list[Value], bindings: InputBindings) -> ResourceSize | None:
    """Return a machine's size, taking each amount from the first section that has it, or None."""

    def first(*paths: str) -> Value | None:
        found = (bindings.get(section, *path.split()) for section in sections for path in paths)
        return next(filter(None, found), None)

    for section in sections:
        bindings.get(section).check_spelling(*SIZE_KEYS, "virtual_cpu", "virtual_memory")
    cpus = first("num_cpus", "virtual_cpu num_virtual_cpu")
    memory = first("mem_size", "virtual_memory virtual_mem_size")
    local = first("virtual_local_storage")
    disks = (
        [bindings.get(one, "size_of_storage") for one in local.elements()] if local else [first("disk_size")]
    )
    if not (cpus or memory or any(disks)):
        return None
    size = ResourceSize(num_machines=1)
    size.reserve("cpu", cpus.number() if cpus else ASSUMED_CPUS)
    if not cpus:
        size.warn(f"{name} gives no number of CPUs: assumed {ASSUMED_CPUS:g}.", "cpu")
    if memory:
        _reserve(size, "ram", memory, name)
    else:
        size.warn(f"{name} gives no memory size: none is reserved.", "ram")
    for disk in filter(None, disks):
        _reserve(size, "disk", disk, name)
    return size


def flavor_size(name: str, flavor: str | None) -> ResourceSize:
    """Return the size of a machine that gives at most the name of an OpenStack flavor."""
    if known := FLAVORS.get(flavor or ""):
        size = ResourceSize(dict(zip(RESOURCES, known, strict=True)), num_machines=1)
        assumed = "OpenStack's classic {} vCPU, {} GiB of ram and {} GiB of disk".format(*known)
        size.warn(f"{name} gives only the flavor {flavor}: assumed {assumed}.", *RESOURCES)
        return size
    size = ResourceSize({"cpu": ASSUMED_CPUS}, num_machines=1)
    cause = f"only the flavor {flavor}, whose size is unknown" if flavor else "no size"
    size.warn(f"{name} gives {cause}: assumed {ASSUMED_CPUS:g} vCPU and nothing else.", "cpu")
    return size


def allowed_size(flavors: Value, bindings: InputBindings) -> ResourceSize | None:
    """Return the size of the smallest of the `allowed_flavors`, since deployment chooses among them."""
    sizes = {
        name: size
        for name, flavor in flavors.items()
        if (size := stated_size(f"the flavor {name}", [bindings.get(flavor, "compute_flavor")], bindings))
    }
    if not sizes:
        return None
    least = min(sizes, key=lambda name: [sizes[name].demand.get(resource, 0) for resource in RESOURCES])
    if len(sizes) > 1:
        sizes[least].warn(f"{len(sizes)} flavors are allowed: assumed the smallest, {least}.", *RESOURCES)
    return sizes[least]


def volume_size(volume: SdcNode, bindings: InputBindings) -> ResourceSize:
    """Return the disk space that a volume takes."""
    stated = (
        bindings.get(volume.property("virtual_block_storage_data"), "size_of_storage")
        or bindings.get(volume.property("virtual_file_storage_data"), "size_of_storage")
        or bindings.get(volume.property("virtual_object_storage_data"), "max_size_of_storage")
        or bindings.get(volume.property("size_of_storage"))
        or bindings.get(volume.property("size"))
    )
    if match := _FROM_HEAT.fullmatch(stated.text_if_known() or ""):
        head, _, name = match[1].partition(":")
        term = {"get_input": name.strip()} if head.strip() == "get_input" else match[1]
        stated = bindings.get(Value(term, stated.source, stated.field))
    size = ResourceSize()
    if match and stated:
        size.reserve("disk", stated.number())
    elif stated:
        _reserve(size, "disk", stated, volume.name)
    else:
        size.warn(f"the volume {volume.name} gives no size: none is reserved.", "disk")
    return size


def host_constraints(sections: list[Value], bindings: InputBindings) -> list[str]:
    """Return the keys by which a machine asks for a kind of host."""
    found = []
    for section in map(bindings.get, sections):
        for part in (
            section.data,
            lookup(section.data, "virtual_cpu"),
            lookup(section.data, "virtual_memory"),
        ):
            for key in _HOST_CONSTRAINTS:
                # Every OpenStack host is in the zone `nova` unless it was moved.
                if lookup(part, key) and lookup(part, key) not in ("nova", "false"):
                    found.append(key)
    return sorted(set(found))


def _reserve(size: ResourceSize, resource: MissingKind, amount: Value, name: str) -> None:
    if not (re.fullmatch(r"[\d.]+", amount.text()) and amount.number()):
        size.reserve(resource, amount.gibibytes())
        return
    unit, per_gibibyte = ("MiB", 1024) if resource == "ram" else ("GiB", 1)  # as OpenStack counts
    size.warn(f"{name} gives its {resource} as {amount.text()}, with no unit: assumed {unit}.", resource)
    size.reserve(resource, amount.number() / per_gibibyte)
