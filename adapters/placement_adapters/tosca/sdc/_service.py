"""From the template of a service, or of a resource alone, to an outline."""

from placement_adapters.outline.outline import ASSUMED_CPUS, Function, Gap, Outline
from placement_adapters.tosca.sdc._choice import choose, skipped_files
from placement_adapters.tosca.sdc._counts import customised_modules, least_instances
from placement_adapters.tosca.sdc._kinds import FUNCTIONS, Kind, kind_of
from placement_adapters.tosca.sdc._models import at, normalised, text_at
from placement_adapters.tosca.sdc._parts import Size
from placement_adapters.tosca.sdc._policies import add_groups
from placement_adapters.tosca.sdc._scopes import Scope
from placement_adapters.tosca.sdc._sizing import Sizing
from placement_adapters.tosca.sdc._wiring import Wiring
from placement_service.descriptors import Package, ReadOptions
from placement_service.model.errors import InputError

# What exists already, and so takes no more room. The package does not say where it is.
_EXISTING = {
    Kind.PNF: "a physical function",
    Kind.PROXY: "a proxy for another service",
    Kind.ALLOTTED: "a share of another service",
}


def read(package: Package, options: ReadOptions) -> Outline | None:
    """None if the service is no SDC model. Raises InputError."""
    if not (model := choose(package, options.entry)):
        return None
    if options.catalogue:
        raise InputError(
            "is not for SDC models, whose nodes name their templates. Leave it out.", field="catalogue"
        )
    outline, scope = Outline(model.name, model.file), Scope(model, {}, options.inputs)
    for warning in skipped_files(package):
        outline.warn(warning)
    if model.label == "service" or (not model.label and model.having(Kind.VF, Kind.PNF, Kind.PATH)):
        _read_service(scope, outline)
    else:
        _read_resource(scope, outline)
    return outline


def input_names(package: Package) -> set[str]:
    """Those that the templates declare, for `Conversion.inputs`."""
    documents = (document for found in package.documents.values() for document in found)
    declared = (at(document, "topology_template", "inputs") for document in documents)
    return {name for inputs in declared if isinstance(inputs, dict) for name in inputs}


def _read_service(scope: Scope, outline: Outline) -> None:
    model, sizing = scope.model, Sizing()
    modules = customised_modules(model)
    for node in model.having(*FUNCTIONS):
        function = Function({}, least_instances(node, scope), model=node.metadata("invariantUUID") or None)
        outline.add_function(node.name, function)
        size = Size()
        if node.kind not in (Kind.PNF, Kind.PROXY):
            size = sizing.of_node(node, scope, modules.get(normalised(node.name), {}))
        is_missing = node.kind is Kind.VF and not node.inside
        _set_size(node.name, node.kind, size, outline, is_missing=is_missing)
    for node in model.having(Kind.UNKNOWN, Kind.VOLUME):
        outline.warn(f"{node.name} has the type {node.type}, which is no function: it is not placed.")
    wiring = Wiring(scope, outline)
    if not outline.functions:
        raise model.topology["node_templates"].error("has no VF, PNF or forwarding path to place. Add one.")
    add_groups(scope, wiring.owners, outline)
    if scope.lacking:
        outline.warn(f"No value is known for {', '.join(list(scope.lacking)[:12])}: use --input.")


def _read_resource(scope: Scope, outline: Outline) -> None:
    model = scope.model
    invariant, category = (
        text_at(model.document.data, "metadata", key) for key in ("invariantUUID", "category")
    )
    outline.warn(f"{model.file} describes a resource, not a service: it is placed alone.")
    outline.add_function(model.name, Function({}, model=invariant or None))
    kind = kind_of([], model.label, category)
    size = Size() if kind is Kind.PNF else Sizing().of_template(scope, {}, {})
    _set_size(model.name, kind, size, outline, is_missing=False)


def _set_size(name: str, kind: Kind, size: Size, outline: Outline, *, is_missing: bool) -> None:
    demand = dict(size.demand)
    if kind in _EXISTING and not size.num_machines:
        warning = f"{name} is {_EXISTING[kind]} whose site is not known: it may get any host."
        outline.warn(warning, Gap("site", name))
    elif not size.num_machines:
        demand["cpu"] = ASSUMED_CPUS
        cause = (
            "its template was not supplied" if is_missing else "its template gives no machine to start with"
        )
        outline.warn(f"{name}: {cause}: assumed {ASSUMED_CPUS:g} vCPU.", Gap("cpu", name))
    elif size.num_machines > 1:
        outline.warn(f"{name}: its {size.num_machines:g} machines are placed together, on one host.")
    for remark, lacks in size.remarks.items():
        outline.warn(f"{name}: {remark}", *(Gap(lack, name) for lack in lacks))
    outline.functions[name].demand = demand
