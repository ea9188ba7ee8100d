"""Computes the demand of a function as the sum over the machines and volumes in it, however deep."""

from collections.abc import Hashable, Mapping

from placement_adapters.outline.values import Value, lookup
from placement_adapters.tosca.sdc._bindings import InputBindings
from placement_adapters.tosca.sdc._counts import Modules, instance_counts
from placement_adapters.tosca.sdc._machines import (
    COMPUTE_CAPABILITIES,
    RESOURCES,
    SIZE_KEYS,
    ResourceSize,
    allowed_size,
    flavor_size,
    host_constraints,
    stated_size,
    volume_size,
)
from placement_adapters.tosca.sdc._policies import warn_of_inner_policies
from placement_adapters.tosca.sdc._roles import SdcRole
from placement_adapters.tosca.sdc._templates import SdcNode, SdcTemplate, normalised

_MAX_DEPTH = 16
_MAX_WORK = 300_000  # values looked at, over all the uses of all templates
_WORK_PER_NODE = 10
_FLAVOR_KEYS = ("flavor", "vm_flavor_name")

_Overrides = Mapping[str, Value]  # compute properties, by the normalised name of the machine


class SizeCalculator:
    """A calculator of sizes that reads a template once for each set of values that it is used with."""

    def __init__(self) -> None:
        self._cache: dict[Hashable, ResourceSize] = {}
        self._stack: list[SdcTemplate] = []
        self._weights: dict[SdcTemplate, int] = {}
        self._work = 0

    def node_size(self, node: SdcNode, bindings: InputBindings, modules: Modules) -> ResourceSize:
        """Return the size of one instance of a node. It has no machines if nothing says what is in it."""
        if node.substitution and node.substitution.nodes and node.role is not SdcRole.MACHINE:
            return self.template_size(
                bindings.for_substitution(node, node.substitution), modules, _exposed_machines(node, bindings)
            )
        size = ResourceSize()
        if node.role is SdcRole.VOLUME:
            size.add(volume_size(node, bindings))
        elif _is_machine(node):
            size.add(_machine_size(node, bindings, {}, None))
        else:
            size.add(_size_from_outside(node, bindings))
        return size

    def template_size(self, bindings: InputBindings, modules: Modules, overrides: _Overrides) -> ResourceSize:
        """Return the size of a resource. Raises InputError if it contains itself or passes a limit."""
        template = bindings.template
        if template in self._stack or len(self._stack) >= _MAX_DEPTH:
            raise template.topology.error(
                f"contains itself, or is nested over {_MAX_DEPTH} deep. Correct the UUIDs of its nodes."
            )
        key = (template, *map(_fingerprint, (bindings.passed, modules, overrides)))
        if key not in self._cache:
            self._count_work(template)
            self._stack.append(template)
            self._cache[key] = self._sum(bindings, modules, overrides)
            self._stack.pop()
        return self._cache[key]

    def _sum(self, bindings: InputBindings, modules: Modules, overrides: _Overrides) -> ResourceSize:
        template, size = bindings.template, ResourceSize()
        offers = (bindings.get(node.property("allowed_flavors")) for node in template.nodes.values())
        allowed = next(filter(None, (allowed_size(flavors, bindings) for flavors in offers if flavors)), None)
        unread = []
        for node, count in instance_counts(bindings, modules, size).items():
            if not count or node.role in (SdcRole.NETWORK, SdcRole.PORT, SdcRole.PATH, SdcRole.CONFIGURATION):
                continue
            if _is_machine(node):
                part = _machine_size(node, bindings, overrides, allowed)
            else:
                part = self.node_size(node, bindings, {})
            size.add(part, count)
            if node.role in (SdcRole.COMPONENT, SdcRole.VF, SdcRole.UNKNOWN) and not (
                part.num_machines or part.demand
            ):
                unread.append(node.name)
        if allowed and not size.num_machines:
            size.add(allowed)
        elif unread and size.num_machines and not allowed:
            size.warn(f"no size is given for {', '.join(unread[:12])}: nothing is reserved.", "cpu")
        if bindings.unresolved:
            size.warn(
                f"no value is known for {', '.join(list(bindings.unresolved)[:12])}: use --input.", *RESOURCES
            )
        warn_of_inner_policies(bindings, size)
        return size

    def _count_work(self, template: SdcTemplate) -> None:
        if template not in self._weights:
            parts = [*(node.body for node in template.nodes.values()), *template.groups.values()]
            parts += [policy for _, policy in template.policies]
            lists = (
                lookup(one.data, key) for one in parts for key in ("properties", "requirements", "members")
            )
            lengths = sum(len(one) for one in lists if isinstance(one, dict | list))
            self._weights[template] = _WORK_PER_NODE * len(parts) + lengths // _WORK_PER_NODE
        self._work += self._weights[template]
        if self._work > _MAX_WORK:
            limit = _MAX_WORK // _WORK_PER_NODE
            raise template.topology.error(
                f"takes the service past {limit:,} parts, the limit. Split the service."
            )


def _fingerprint(values: Mapping[str, Value]) -> Hashable:
    """Return a key that is equal for equal texts and identical lists and maps, which outlive the cache."""
    return tuple(
        (name, one.data if isinstance(one.data, str) else id(one.data)) for name, one in values.items()
    )


def _is_machine(node: SdcNode) -> bool:
    """Tell whether a node is a server, or a VFC that stands for one and has no template to say more."""
    if node.role is not SdcRole.COMPONENT or (node.substitution and node.substitution.nodes):
        return node.role is SdcRole.MACHINE
    is_nested = lookup(node.property("service_template_filter").data, "substitute_service_template")
    return bool(is_nested) or any(map(node.property, (*SIZE_KEYS, *_FLAVOR_KEYS)))


def _machine_size(
    node: SdcNode, bindings: InputBindings, overrides: _Overrides, allowed: ResourceSize | None
) -> ResourceSize:
    sections = [
        overrides.get(normalised(node.name)),
        *(node.body["capabilities"][name]["properties"] for name in COMPUTE_CAPABILITIES),
        node.body["properties"],
    ]
    stated = list(filter(None, sections))
    defaults = {key: value.data for key in SIZE_KEYS if (value := node.property(key))}
    size = ResourceSize()
    if found := stated_size(
        node.name, [*stated, Value(defaults, node.body.source, node.body.field)], bindings
    ):
        size.add(found)
    else:
        flavors = (bindings.get(node.property(key)).text_if_known() for key in _FLAVOR_KEYS)
        size.add(allowed or flavor_size(node.name, next(filter(None, flavors), None)))
    if keys := host_constraints(stated, bindings):
        size.warn(f"{node.name} constrains its host by {', '.join(keys)}: ignored.", "constraint")
    return size


def _exposed_machines(node: SdcNode, bindings: InputBindings) -> _Overrides:
    """A VF's node repeats the capabilities of its machines, as `machine.capability`, and may change them."""
    found = {}
    for name, capability in node.body["capabilities"].items():
        machine, _, own_name = name.rpartition(".")
        if (
            machine
            and own_name in COMPUTE_CAPABILITIES
            and (properties := bindings.get(capability, "properties"))
        ):
            found[normalised(machine)] = properties
    return found


def _size_from_outside(node: SdcNode, bindings: InputBindings) -> ResourceSize:
    """Return the size that a node shows of a resource whose template is missing or empty."""
    if allowed := allowed_size(bindings.get(node.property("allowed_flavors")), bindings):
        return allowed
    machines = (stated_size(name, [one], bindings) for name, one in _exposed_machines(node, bindings).items())
    size = ResourceSize()
    for machine in list(filter(None, machines)) or [
        flavor_size(name, bindings.get(value).text_if_known())
        for name, value in node.body["properties"].items()
        if name.endswith("flavor_name")  # by ONAP's rules for Heat, one for each type of machine
    ]:
        size.add(machine)
    if size.num_machines:
        size.warn("no template lists its parts: assumed one machine of each type.", *RESOURCES)
    return size
