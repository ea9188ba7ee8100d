"""Counts the instances that each node of a resource starts with."""

from collections import defaultdict
from collections.abc import Mapping

from placement_adapters.outline.values import Value
from placement_adapters.tosca.sdc._bindings import InputBindings
from placement_adapters.tosca.sdc._machines import RESOURCES, ResourceSize
from placement_adapters.tosca.sdc._roles import SdcRole
from placement_adapters.tosca.sdc._templates import SdcNode, SdcTemplate, normalised

Modules = Mapping[str, Value]  # the properties of VF modules, by name


def modules_of(template: SdcTemplate) -> dict[str, Value]:
    """Return the VF modules by name. HeatStack groups are left out, as they repeat a module's members."""
    return {
        name: group
        for name, group in template.groups.items()
        if "org.openecomp.groups.VfModule" in (lineage := template.lineage(group["type"]).names)
        and "org.openecomp.groups.heat.HeatStack" not in lineage
    }


def customised_modules(service: SdcTemplate) -> Mapping[str, Modules]:
    """Return the modules that a service repeats as `node..module`, by the normalised name of the node."""
    found: dict[str, dict[str, Value]] = defaultdict(dict)
    for name, group in modules_of(service).items():
        node, _, module = name.partition("..")
        found[normalised(node)][module] = group["properties"]
    return found


def instance_counts(bindings: InputBindings, customised: Modules, size: ResourceSize) -> dict[SdcNode, float]:
    """Return the initial number of instances of each node, and add to `size` a warning of any assumption."""
    template = bindings.template
    own = {node: _own_count(node, bindings, size) for node in template.nodes.values()}
    own |= _policy_counts(bindings)
    in_modules: dict[SdcNode, float] = defaultdict(float)
    for name, group in modules_of(template).items():
        if not (members := template.members(group)):
            continue
        sections = [*filter(None, [customised.get(name)]), group["properties"]]
        for section in sections:
            bindings.get(section).check_spelling("initial_count", "min_vf_module_instances")
        stated = (
            bindings.get(one, key) for one in sections for key in ("initial_count", "min_vf_module_instances")
        )
        count = next((value.count() for value in stated if value), None)
        if count is None:
            size.warn(f"the module {name} gives no initial_count: assumed 1.", *RESOURCES)
        elif count == 0:
            size.warn(f"the module {name} starts with no instance: nothing is reserved for it.", *RESOURCES)
        for member in members:
            in_modules[member] += 1 if count is None else count
    total = {node: count * in_modules.get(node, 1) for node, count in own.items()}
    # A SOL001 volume is made anew for each instance of its VDU.
    attached: dict[SdcNode, float] = defaultdict(float)
    for machine in template.having(SdcRole.MACHINE):
        for name, target, _ in machine.requirements:
            is_shared = (target.property("per_vnfc_instance").text_if_known() or "").lower() == "false"
            if name == "virtual_storage" and not is_shared:
                attached[target] += total[machine]
    return total | attached


def _own_count(node: SdcNode, bindings: InputBindings, size: ResourceSize) -> float:
    if node.role in (SdcRole.PORT, SdcRole.NETWORK, SdcRole.CONFIGURATION):
        return 1
    scaling = node.property("service_template_filter")
    if count := bindings.get(scaling, "count") or bindings.get(
        node.property("vdu_profile"), "min_number_of_instances"
    ):
        return count.count()
    if isinstance(scaling.data, dict) and scaling.data.get("count"):
        size.warn(f"the count of {node.name} is decided at deployment: assumed 1.", *RESOURCES)
    return least_instances(node, bindings)


def least_instances(node: SdcNode, bindings: InputBindings) -> int:
    """Return a node's `min_instances`, but at least 1, since SDC's default of 0 says nothing."""
    least = bindings.get(node.property("min_instances"))
    return max(least.count(), 1) if least and least.data != "" else 1


def _policy_counts(bindings: InputBindings) -> dict[SdcNode, float]:
    template, level = bindings.template, ""
    for _, policy in template.policies:
        if "tosca.policies.nfv.InstantiationLevels" in template.lineage(policy["type"]).names:
            levels = [name for name, _ in bindings.get(policy, "properties", "levels").items()]
            level = bindings.get(policy, "properties", "default_level").text_if_known() or next(
                iter(levels), ""
            )
    paths = {  # a later one overrides an earlier one
        "org.openecomp.policies.scaling.Fixed": ("quantity",),
        "tosca.policies.nfv.VduInitialDelta": ("initial_delta", "number_of_instances"),
        "tosca.policies.nfv.VduInstantiationLevels": ("levels", level, "number_of_instances"),
    }
    found: dict[SdcNode, float] = {}
    for type_name, path in paths.items():
        for _, policy in template.policies:
            if type_name in template.lineage(policy["type"]).names and (
                count := bindings.get(policy, "properties", *path)
            ):
                found |= dict.fromkeys(template.targets(policy), count.count())
    return found
