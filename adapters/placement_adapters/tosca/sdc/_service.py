"""Builds an outline from the SDC template of a service, or of a resource alone."""

from placement_adapters.outline.outline import ASSUMED_CPUS, Function, MissingValue, Outline
from placement_adapters.outline.values import lookup
from placement_adapters.tosca.sdc._bindings import InputBindings
from placement_adapters.tosca.sdc._counts import customised_modules, least_instances
from placement_adapters.tosca.sdc._entry import choose_template, skipped_files
from placement_adapters.tosca.sdc._machines import ResourceSize
from placement_adapters.tosca.sdc._networks import NetworkBuilder
from placement_adapters.tosca.sdc._policies import add_groups
from placement_adapters.tosca.sdc._roles import FUNCTIONS, SdcRole, role_of
from placement_adapters.tosca.sdc._sizes import SizeCalculator
from placement_adapters.tosca.sdc._templates import normalised, text_at
from placement_service.descriptors import Package, ReadOptions
from placement_service.model.errors import InputError

# What exists already, and so has no demand. The package does not say where it is.
_EXISTING = {
    SdcRole.PNF: "a physical function",
    SdcRole.PROXY: "a proxy for another service",
    SdcRole.ALLOTTED: "a share of another service",
}


def read(package: Package, options: ReadOptions) -> Outline | None:
    """Return the outline of an SDC model, or None if the service is not one. Raises InputError."""
    if not (template := choose_template(package, options.entry)):
        return None
    if options.catalogue:
        raise InputError(
            "is not for SDC models, whose nodes name their templates. Leave it out.", field="catalogue"
        )
    outline, bindings = Outline(template.name, template.file), InputBindings(template, {}, options.inputs)
    for warning in skipped_files(package):
        outline.warn(warning)
    if template.label == "service" or (
        not template.label and template.having(SdcRole.VF, SdcRole.PNF, SdcRole.PATH)
    ):
        _read_service(bindings, outline)
    else:
        _read_resource(bindings, outline)
    return outline


def input_names(package: Package) -> set[str]:
    """Return the names of the inputs that any template declares."""
    documents = (document for found in package.documents.values() for document in found)
    declared = (lookup(document, "topology_template", "inputs") for document in documents)
    return {name for inputs in declared if isinstance(inputs, dict) for name in inputs}


def _read_service(bindings: InputBindings, outline: Outline) -> None:
    template, calculator = bindings.template, SizeCalculator()
    modules = customised_modules(template)
    for node in template.having(*FUNCTIONS):
        function = Function({}, least_instances(node, bindings), model=node.metadata("invariantUUID") or None)
        outline.add_function(node.name, function)
        size = ResourceSize()
        if node.role not in (SdcRole.PNF, SdcRole.PROXY):
            size = calculator.node_size(node, bindings, modules.get(normalised(node.name), {}))
        is_missing = node.role is SdcRole.VF and not node.substitution
        _set_size(node.name, node.role, size, outline, is_missing=is_missing)
    for node in template.having(SdcRole.UNKNOWN, SdcRole.VOLUME):
        outline.warn(f"{node.name} has the type {node.type}, which is no function: it is not placed.")
    networks = NetworkBuilder(bindings, outline)
    if not outline.functions:
        raise template.topology["node_templates"].error(
            "has no VF, PNF or forwarding path to place. Add one."
        )
    add_groups(bindings, networks.owners, outline)
    if bindings.unresolved:
        outline.warn(f"No value is known for {', '.join(list(bindings.unresolved)[:12])}: use --input.")


def _read_resource(bindings: InputBindings, outline: Outline) -> None:
    template = bindings.template
    invariant, category = (
        text_at(template.document.data, "metadata", key) for key in ("invariantUUID", "category")
    )
    outline.warn(f"{template.file} describes a resource, not a service: it is placed alone.")
    outline.add_function(template.name, Function({}, model=invariant or None))
    role = role_of([], template.label, category)
    size = ResourceSize() if role is SdcRole.PNF else SizeCalculator().template_size(bindings, {}, {})
    _set_size(template.name, role, size, outline, is_missing=False)


def _set_size(name: str, role: SdcRole, size: ResourceSize, outline: Outline, *, is_missing: bool) -> None:
    demand = dict(size.demand)
    if role in _EXISTING and not size.num_machines:
        warning = f"{name} is {_EXISTING[role]} whose site is not known: it may get any host."
        outline.warn(warning, MissingValue("site", name))
    elif not size.num_machines:
        demand["cpu"] = ASSUMED_CPUS
        cause = (
            "its template was not supplied" if is_missing else "its template gives no machine to start with"
        )
        outline.warn(f"{name}: {cause}: assumed {ASSUMED_CPUS:g} vCPU.", MissingValue("cpu", name))
    elif size.num_machines > 1:
        outline.warn(f"{name}: its {size.num_machines:g} machines are placed together, on one host.")
    for warning, missing in size.warnings.items():
        outline.warn(f"{name}: {warning}", *(MissingValue(kind, name) for kind in missing))
    outline.functions[name].demand = demand
