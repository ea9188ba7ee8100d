"""Reads one VDU of either generation: its size, and what else it asks of a host."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from placement_adapters.osm._documents import by_id, known
from placement_adapters.outline.values import Value

_MIB_PER_GIB = 1024  # OSM hands its MB and GB to OpenStack, where they are binary
_DECIMAL_UNIT = re.compile(r"([kmgt])b$", re.IGNORECASE)
_INDIFFERENT = ("any", "false", "shared", "dynamic", "small", "prefer", "prefer_large", "prefer_small")
_HOST_NEEDS = ("host-epa", "hypervisor-epa", "vswitch-epa", "nfvi-constraint")
_DIRECT_INTERFACES = ("SR-IOV", "PCI-PASSTHROUGH")


@dataclass
class Vdu:
    """What a VDU asks of its host. Sizes are in vCPUs and GiB."""

    sizes: dict[str, float] = field(default_factory=dict)  # of one instance. What is not given is absent
    shared_volumes: dict[str, float] = field(default_factory=dict)  # once for all instances
    needs: list[str] = field(default_factory=list)  # of the host, in the descriptor's words
    disk_warnings: list[str] = field(default_factory=list)
    limits_interfaces: bool = False


class _Volume(NamedTuple):
    size: float | None
    is_shared: bool


class VduReader:
    """A reader of one VNFD's VDUs, which reads each compute and storage descriptor only once."""

    def __init__(self, vnfd: Value) -> None:
        self._computes = {name: _compute(one) for name, one in by_id(vnfd["virtual-compute-desc"]).items()}
        self._volumes = {name: _volume(one) for name, one in by_id(vnfd["virtual-storage-desc"]).items()}

    def read(self, vdu: Value) -> Vdu:
        """Return the size of a VDU and its other needs."""
        vdu.check_spelling("vm-flavor", "count", "volumes", "virtual-compute-desc", "virtual-storage-desc")
        if reference := vdu["virtual-compute-desc"]:
            compute = self._computes[known(reference, self._computes, "compute descriptor")]
            result = Vdu(dict(compute.sizes), needs=list(compute.needs))
        else:
            result = _flavor(vdu)
        for reference in vdu["virtual-storage-desc"].elements():
            self._add_volume(reference.text(), result)
        result.needs += [key for key in _HOST_NEEDS if _restricts_hosts(vdu[key].data)]
        for interface in _interfaces(vdu):
            if (kind := (interface["type"].text_if_known() or "").upper()) in _DIRECT_INTERFACES:
                result.needs.append(kind)
            result.limits_interfaces |= interface["bandwidth"].data not in (None, "0")
        return result

    def _add_volume(self, name: str, result: Vdu) -> None:
        result.sizes.setdefault("disk", 0.0)
        volume = self._volumes.get(name)
        if volume is None or volume.size is None:
            result.disk_warnings.append(f"no `virtual-storage-desc` gives {name} a size: none is reserved")
        elif volume.is_shared:
            result.shared_volumes[name] = volume.size
        else:
            result.sizes["disk"] += volume.size


def _flavor(vdu: Value) -> Vdu:
    result, flavor, epa = Vdu(), vdu["vm-flavor"], vdu["guest-epa"]
    flavor.check_spelling("vcpu-count", "memory-mb", "storage-gb")
    _set_cpus(flavor["vcpu-count"], epa["numa-node-policy"], result)
    if flavor["memory-mb"]:
        result.sizes["ram"] = flavor["memory-mb"].number() / _MIB_PER_GIB
    volumes = vdu["volumes"].elements()
    disks = [volume["size"].number() if volume["size"] else 0.0 for volume in volumes]
    root = flavor["storage-gb"].number() if flavor["storage-gb"] else 0.0
    if not all(volume["size"] for volume in volumes):
        result.disk_warnings.append("a volume has no size: none is reserved")
    if root and volumes and volumes[0]["image"] and not vdu["image"]:
        result.disk_warnings.append("the first volume has the image: taken for the disk of `storage-gb`")
        root = max(root, disks.pop(0))
    if flavor["storage-gb"] or volumes:
        result.sizes["disk"] = root + sum(disks)
    result.needs += [key for key, value in epa.items() if _restricts_hosts(value.data)]
    return result


def _compute(compute: Value) -> Vdu:
    result, cpu, memory = Vdu(), compute["virtual-cpu"], compute["virtual-memory"]
    _set_cpus(cpu["num-virtual-cpu"], memory["numa-node-policy"], result)
    if memory["size"]:
        result.sizes["ram"] = _gibibytes(memory["size"])
    for part, keys in (
        (cpu, ("pinning", "cpu-architecture", "vdu-cpu-requirements")),
        (memory, ("mempage-size", "numa-enabled", "numa-node-policy", "vdu-mem-requirements")),
        (compute, ("logical-node", "request-additional-capability", "compute-requirements")),
    ):
        result.needs += [key for key in keys if _restricts_hosts(part[key].data)]
    return result


def _set_cpus(count: Value, numa_policy: Value, result: Vdu) -> None:
    """A VDU that is laid out over NUMA nodes may give its processors there alone."""
    if count:
        result.sizes["cpu"] = count.number()
        return
    for node in numa_policy["node"].elements():
        pairs = node["paired-threads"]["num-paired-threads"]
        for number, threads in ((pairs, 2), (node["num-cores"], 1), (node["num-threads"], 1)):
            if number:
                result.sizes["cpu"] = result.sizes.get("cpu", 0.0) + number.number() * threads


def _volume(volume: Value) -> _Volume:
    data = volume["block-storage-data"] or volume["file-storage-data"] or volume
    size = volume["size-of-storage"] or data["size-of-storage"]
    is_shared = any(
        one["key"].text_if_known() == "multiattach" and one["value"].is_true()
        for one in data["vdu-storage-requirements"].elements()
    )
    return _Volume(_gibibytes(size) if size else None, is_shared)


def _gibibytes(size: Value) -> float:
    if size.text()[-1] not in "bB":
        return size.number()
    size.gibibytes()  # so that an error quotes it as it is written
    return replace(size, data=_DECIMAL_UNIT.sub(r"\1ib", size.text())).gibibytes()


def _interfaces(vdu: Value) -> list[Value]:
    lists = [vdu[key] for key in ("interface", "external-interface", "internal-interface")]
    lists += [point["virtual-network-interface-requirement"] for point in vdu["int-cpd"].elements()]
    return [interface["virtual-interface"] for one in lists for interface in one.elements()]


def _restricts_hosts(data: object) -> bool:
    """Tell whether a setting rules any host out. Editors fill in many that do not."""
    if isinstance(data, dict | list):
        return any(map(_restricts_hosts, data.values() if isinstance(data, dict) else data))
    return data is not None and str(data).lower() not in _INDIFFERENT
