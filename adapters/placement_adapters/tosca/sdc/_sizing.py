"""What a function needs of its host: the sum over the machines and volumes in it, however deep."""

from collections.abc import Hashable, Mapping

from placement_adapters.outline.values import Value
from placement_adapters.tosca.sdc._counts import Modules, counts
from placement_adapters.tosca.sdc._kinds import Kind
from placement_adapters.tosca.sdc._models import Model, Node, at, normalised
from placement_adapters.tosca.sdc._parts import (
    COMPUTE_CAPABILITIES,
    RESOURCES,
    SIZE_KEYS,
    Size,
    allowed_size,
    flavor_size,
    host_constraints,
    stated_size,
    volume_size,
)
from placement_adapters.tosca.sdc._policies import note_inner_policies
from placement_adapters.tosca.sdc._scopes import Scope

_MAX_DEPTH = 16
_MAX_WORK = 300_000  # values looked at, over all the uses of all templates
_WORK_PER_NODE = 10
_FLAVOR_KEYS = ("flavor", "vm_flavor_name")

_Overrides = Mapping[str, Value]  # compute properties, by the normalised name of the machine


class Sizing:
    """Reads a template once for each set of values that it is used with."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Size] = {}
        self._open: list[Model] = []
        self._weights: dict[Model, int] = {}
        self._work = 0

    def of_node(self, node: Node, scope: Scope, modules: Modules) -> Size:
        """Of one instance. It has no machines if nothing says what is in the node."""
        if node.inside and node.inside.nodes and node.kind is not Kind.MACHINE:
            return self.of_template(scope.inside(node, node.inside), modules, _exposed_machines(node, scope))
        size = Size()
        if node.kind is Kind.VOLUME:
            size.add(volume_size(node, scope))
        elif _is_machine(node):
            size.add(_machine_size(node, scope, {}, None))
        else:
            size.add(_size_from_outside(node, scope))
        return size

    def of_template(self, scope: Scope, modules: Modules, overrides: _Overrides) -> Size:
        model = scope.model
        if model in self._open or len(self._open) >= _MAX_DEPTH:
            raise model.topology.error(
                f"contains itself, or is nested over {_MAX_DEPTH} deep. Correct the UUIDs of its nodes."
            )
        key = (model, *map(_fingerprint, (scope.passed, modules, overrides)))
        if key not in self._known:
            self._charge(model)
            self._open.append(model)
            self._known[key] = self._sum(scope, modules, overrides)
            self._open.pop()
        return self._known[key]

    def _sum(self, scope: Scope, modules: Modules, overrides: _Overrides) -> Size:
        model, size = scope.model, Size()
        offers = (scope.get(node.property("allowed_flavors")) for node in model.nodes.values())
        allowed = next(filter(None, (allowed_size(flavors, scope) for flavors in offers if flavors)), None)
        unread = []
        for node, count in counts(scope, modules, size).items():
            if not count or node.kind in (Kind.NETWORK, Kind.PORT, Kind.PATH, Kind.CONFIGURATION):
                continue
            if _is_machine(node):
                part = _machine_size(node, scope, overrides, allowed)
            else:
                part = self.of_node(node, scope, {})
            size.add(part, count)
            if node.kind in (Kind.COMPONENT, Kind.VF, Kind.UNKNOWN) and not (
                part.num_machines or part.demand
            ):
                unread.append(node.name)
        if allowed and not size.num_machines:
            size.add(allowed)
        elif unread and size.num_machines and not allowed:
            size.note(f"no size is given for {', '.join(unread[:12])}: nothing is reserved.", "cpu")
        if scope.lacking:
            size.note(
                f"no value is known for {', '.join(list(scope.lacking)[:12])}: use --input.", *RESOURCES
            )
        note_inner_policies(scope, size)
        return size

    def _charge(self, model: Model) -> None:
        if model not in self._weights:
            parts = [*(node.body for node in model.nodes.values()), *model.groups.values()]
            parts += [policy for _, policy in model.policies]
            lists = (at(one.data, key) for one in parts for key in ("properties", "requirements", "members"))
            lengths = sum(len(one) for one in lists if isinstance(one, dict | list))
            self._weights[model] = _WORK_PER_NODE * len(parts) + lengths // _WORK_PER_NODE
        self._work += self._weights[model]
        if self._work > _MAX_WORK:
            limit = _MAX_WORK // _WORK_PER_NODE
            raise model.topology.error(
                f"takes the service past {limit:,} parts, the limit. Split the service."
            )


def _fingerprint(values: Mapping[str, Value]) -> Hashable:
    """Equal for the same texts and the very same lists and maps, which all outlive the reading."""
    return tuple(
        (name, one.data if isinstance(one.data, str) else id(one.data)) for name, one in values.items()
    )


def _is_machine(node: Node) -> bool:
    """Whether it is a server, or a VFC that stands for one and has no template to say more."""
    if node.kind is not Kind.COMPONENT or (node.inside and node.inside.nodes):
        return node.kind is Kind.MACHINE
    is_nested = at(node.property("service_template_filter").data, "substitute_service_template")
    return bool(is_nested) or any(map(node.property, (*SIZE_KEYS, *_FLAVOR_KEYS)))


def _machine_size(node: Node, scope: Scope, overrides: _Overrides, allowed: Size | None) -> Size:
    sections = [
        overrides.get(normalised(node.name)),
        *(node.body["capabilities"][name]["properties"] for name in COMPUTE_CAPABILITIES),
        node.body["properties"],
    ]
    stated = list(filter(None, sections))
    defaults = {key: value.data for key in SIZE_KEYS if (value := node.property(key))}
    size = Size()
    if found := stated_size(node.name, [*stated, Value(defaults, node.body.source, node.body.field)], scope):
        size.add(found)
    else:
        flavors = (scope.get(node.property(key)).text_if_known() for key in _FLAVOR_KEYS)
        size.add(allowed or flavor_size(node.name, next(filter(None, flavors), None)))
    if keys := host_constraints(stated, scope):
        size.note(f"{node.name} constrains its host by {', '.join(keys)}: ignored.", "constraint")
    return size


def _exposed_machines(node: Node, scope: Scope) -> _Overrides:
    """A VF's node repeats the capabilities of its machines, as `machine.capability`, and may change them."""
    found = {}
    for name, capability in node.body["capabilities"].items():
        machine, _, kind = name.rpartition(".")
        if machine and kind in COMPUTE_CAPABILITIES and (properties := scope.get(capability, "properties")):
            found[normalised(machine)] = properties
    return found


def _size_from_outside(node: Node, scope: Scope) -> Size:
    """What a node shows of a resource whose template is missing or empty."""
    if allowed := allowed_size(scope.get(node.property("allowed_flavors")), scope):
        return allowed
    machines = (stated_size(name, [one], scope) for name, one in _exposed_machines(node, scope).items())
    size = Size()
    for machine in list(filter(None, machines)) or [
        flavor_size(name, scope.get(value).text_if_known())
        for name, value in node.body["properties"].items()
        if name.endswith("flavor_name")  # by ONAP's rules for Heat, one for each type of machine
    ]:
        size.add(machine)
    if size.num_machines:
        size.note("no template lists its parts: assumed one machine of each type.", *RESOURCES)
    return size
