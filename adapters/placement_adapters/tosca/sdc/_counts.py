"""How many of each part a resource starts with."""

from collections import defaultdict
from collections.abc import Mapping

from placement_adapters.outline.values import Value
from placement_adapters.tosca.sdc._kinds import Kind
from placement_adapters.tosca.sdc._models import Model, Node, normalised
from placement_adapters.tosca.sdc._parts import RESOURCES, Size
from placement_adapters.tosca.sdc._scopes import Scope

Modules = Mapping[str, Value]  # the properties of VF modules, by name


def modules_of(model: Model) -> dict[str, Value]:
    """Some releases derive HeatStack from VfModule, but it only repeats the members of one."""
    return {
        name: group
        for name, group in model.groups.items()
        if "org.openecomp.groups.VfModule" in (lineage := model.lineage(group))
        and "org.openecomp.groups.heat.HeatStack" not in lineage
    }


def customised_modules(service: Model) -> Mapping[str, Modules]:
    """By the normalised name of their node. A service repeats each module as `node..module`."""
    found: dict[str, dict[str, Value]] = defaultdict(dict)
    for name, group in modules_of(service).items():
        node, _, module = name.partition("..")
        found[normalised(node)][module] = group["properties"]
    return found


def counts(scope: Scope, customised: Modules, size: Size) -> dict[Node, float]:
    model = scope.model
    own = {node: _own_count(node, scope, size) for node in model.nodes.values()}
    own |= _policy_counts(scope)
    in_modules: dict[Node, float] = defaultdict(float)
    for name, group in modules_of(model).items():
        if not (members := model.members(group)):
            continue
        sections = [*filter(None, [customised.get(name)]), group["properties"]]
        for section in sections:
            scope.get(section).check_spelling("initial_count", "min_vf_module_instances")
        stated = (
            scope.get(one, key) for one in sections for key in ("initial_count", "min_vf_module_instances")
        )
        count = next((value.count() for value in stated if value), None)
        if count is None:
            size.note(f"the module {name} gives no initial_count: assumed 1.", *RESOURCES)
        elif count == 0:
            size.note(f"the module {name} starts with no instance: nothing is reserved for it.", *RESOURCES)
        for member in members:
            in_modules[member] += 1 if count is None else count
    total = {node: count * in_modules.get(node, 1) for node, count in own.items()}
    # A SOL001 volume is made anew for each instance of its VDU.
    attached: dict[Node, float] = defaultdict(float)
    for machine in model.having(Kind.MACHINE):
        for name, target, _ in machine.requirements:
            is_shared = (target.property("per_vnfc_instance").text_if_known() or "").lower() == "false"
            if name == "virtual_storage" and not is_shared:
                attached[target] += total[machine]
    return total | attached


def _own_count(node: Node, scope: Scope, size: Size) -> float:
    if node.kind in (Kind.PORT, Kind.NETWORK, Kind.CONFIGURATION):
        return 1
    scaling = node.property("service_template_filter")
    if count := scope.get(scaling, "count") or scope.get(
        node.property("vdu_profile"), "min_number_of_instances"
    ):
        return count.count()
    if isinstance(scaling.data, dict) and scaling.data.get("count"):
        size.note(f"the count of {node.name} is decided at deployment: assumed 1.", *RESOURCES)
    return least_instances(node, scope)


def least_instances(node: Node, scope: Scope) -> int:
    """SDC's default minimum is 0, which says nothing of how many there are."""
    least = scope.get(node.property("min_instances"))
    return max(least.count(), 1) if least and least.data != "" else 1


def _policy_counts(scope: Scope) -> dict[Node, float]:
    model, level = scope.model, ""
    for _, policy in model.policies:
        if "tosca.policies.nfv.InstantiationLevels" in model.lineage(policy):
            levels = [name for name, _ in scope.get(policy, "properties", "levels").items()]
            level = scope.get(policy, "properties", "default_level").text_if_known() or next(iter(levels), "")
    paths = {  # a later one overrides an earlier one
        "org.openecomp.policies.scaling.Fixed": ("quantity",),
        "tosca.policies.nfv.VduInitialDelta": ("initial_delta", "number_of_instances"),
        "tosca.policies.nfv.VduInstantiationLevels": ("levels", level, "number_of_instances"),
    }
    found: dict[Node, float] = {}
    for type_name, path in paths.items():
        for _, policy in model.policies:
            if type_name in model.lineage(policy) and (count := scope.get(policy, "properties", *path)):
                found |= dict.fromkeys(model.targets(policy), count.count())
    return found
