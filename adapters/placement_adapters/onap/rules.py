"""Applies each kind of policy to a request: it removes candidates, prices them, or ties demands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from placement_adapters.onap.candidates import Candidate, Domain, condition, initial_domain
from placement_adapters.onap.fields import COMPARISONS, GIB_IN, LenientSection, StrictSection, folded, number
from placement_adapters.onap.flavors import Component
from placement_adapters.onap.inventory import Coordinates, RunningVnf, distance_km
from placement_adapters.onap.policies import Parameters, Policy, named, policies_for
from placement_adapters.onap.request import Request
from placement_adapters.onap.sites import Sites
from placement_service.model.documents import parse_document
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Amount, Items, Name, Names, one_of

_KM_IN = {"km": 1.0, "mi": 1.609344}
_SIGNS = {"lt": "<", "lte": "<=", "gt": ">", "gte": ">=", "eq": "="}
# To OOF, the category `region` is the cloud region, and not the field of that name in its complex.
_ATTRIBUTE_OF_CATEGORY = {"complex": "physicallocationid", "region": "vimid", "country": "country"}
# OOF tests each of these fields on one kind of candidate only, and keeps those of the other kind.
_IS_FOR_REUSE = {"networkroles": False, "replicationrole": True}
_CLOUD_COST, _SERVICE_COST = 2.0, 1.0  # OOF adds them to a distance, so that reuse wins a tie


class ZoneConstraint(NamedTuple):
    """A constraint that some demands are all in the same zone, or all in different ones."""

    policy: Policy
    domains: Sequence[Domain]
    category: str
    is_same: bool

    def zone_of(self, candidate: Candidate) -> str:
        """Return the candidate's zone in this constraint's category, or an empty string."""
        return candidate.region.attributes.get(_ATTRIBUTE_OF_CATEGORY[self.category], "").casefold()


@dataclass
class Problem:
    """A request with its policies applied."""

    sites: Sites
    parameters: Parameters
    domains: list[Domain]
    zone_constraints: list[ZoneConstraint] = field(default_factory=list)
    sized_by: list[Policy] = field(default_factory=list)
    is_priced: bool = False
    notes: list[str] = field(default_factory=list)


def apply_policies(
    request: Request, policies: Sequence[Policy], sites: Sites, running: Callable[[str], Sequence[RunningVnf]]
) -> Problem:
    """Apply the policies that are for the request.

    Raises InputError for a policy that cannot be honoured, or that leaves a demand no candidate.
    """
    applied, notes = policies_for(request, policies)
    by_kind: dict[str, list[Policy]] = {kind: [] for kind in ("QueryPolicy", "VnfPolicy", *_RULES)}
    for policy in applied:
        if policy.kind not in by_kind:
            with policy.named_in_errors():
                raise InputError(f"its type, {policy.kind}, is none of {', '.join(by_kind)}.")
        by_kind[policy.kind].append(policy)
    problem = Problem(sites, Parameters(request, by_kind["QueryPolicy"]), [])
    problem.notes += [f"Policies applied: {len(applied)}.", *notes]
    for demand in request.placement.demands:
        sources = [policy for policy in by_kind["VnfPolicy"] if demand in policy.demands_in(request)]
        problem.domains.append(initial_domain(demand, sources, problem.parameters, sites, running))
    for kind, (model, apply) in _RULES.items():
        for policy in by_kind[kind]:
            with policy.named_in_errors():
                content = model.read(problem.parameters.filled(policy.properties))
                demands = policy.demands_in(request)
                apply(
                    problem,
                    policy,
                    content,
                    [domain for domain in problem.domains if domain.demand in demands],
                )
    for domain in problem.domains:
        # A demand takes one candidate, so a shift of all its prices changes no choice.
        least = min(candidate.price for candidate in domain.candidates)
        for candidate in domain.candidates:
            candidate.price = round(candidate.price - least, 9)
    return problem


class _Attributes(LenientSection):
    attribute_properties: dict[str, Any]


def _apply_attributes(problem: Problem, policy: Policy, content: _Attributes, domains: list[Domain]) -> None:
    for name, wanted in content.attribute_properties.items():
        if test := condition(name, wanted):
            problem.notes += [
                f"The inventory gives no {quoted(name)} for {quoted(domain.demand.name)}, "
                f"so that test of {policy} has no effect."
                for domain in domains
                if not _is_known(name, domain)
            ]
            _keep_by_attribute(domains, name, test, quoted(wanted))


class _Threshold(StrictSection):
    attribute: Name
    operator: Annotated[str, one_of(*_SIGNS)]
    threshold: float
    unit: Name = ""

    def is_met(self, attributes: Any) -> bool:
        value = number(attributes.get(folded(self.attribute)))
        return value is not None and COMPARISONS[_SIGNS[self.operator]](value, self.threshold)


class _Thresholds(LenientSection):
    threshold_properties: Items[_Threshold]


def _apply_thresholds(problem: Problem, policy: Policy, content: _Thresholds, domains: list[Domain]) -> None:
    for one in content.threshold_properties:
        _keep_by_attribute(domains, one.attribute, one.is_met, f"{_SIGNS[one.operator]} {one.threshold:g}")


def _keep_by_attribute(domains: list[Domain], name: str, test: Callable[[Any], bool], wanted: str) -> None:
    def passes(candidate: Candidate) -> bool:
        is_reused = bool(candidate.reused)
        return _IS_FOR_REUSE.get(folded(name), is_reused) != is_reused or test(candidate.attributes)

    for domain in domains:
        unknown = f"the inventory gives no {quoted(name)}"
        domain.keep(passes, "it", f"{quoted(name)} must be {wanted}" if _is_known(name, domain) else unknown)


def _is_known(name: str, domain: Domain) -> bool:
    return any(folded(name) in one.attributes for one in domain.candidates)


class _Bound(StrictSection):
    value: Amount
    operator: Annotated[str, one_of(*COMPARISONS)] = "="
    unit: Annotated[str, one_of(*_KM_IN)] = "km"

    def is_met(self, location: Coordinates, candidate: Candidate) -> bool:
        return COMPARISONS[self.operator](_km(location, candidate), self.value * _KM_IN[self.unit])


class _Distance(StrictSection):
    location_info: Name = "customer_loc"
    distance: _Bound


class _Distances(LenientSection):
    distance_properties: _Distance


def _apply_distances(problem: Problem, policy: Policy, content: _Distances, domains: list[Domain]) -> None:
    location = problem.parameters.location(content.distance_properties.location_info)
    bound = content.distance_properties.distance
    for domain in domains:
        _keep_located(domain)
        nearest = min(_km(location, candidate) for candidate in domain.candidates)
        why = f"the distance must be {bound.operator} {bound.value:g} {bound.unit}"
        domain.keep(partial(bound.is_met, location), "it", f"{why}, and the nearest is {nearest:.0f} km away")


def _keep_located(domain: Domain) -> None:
    domain.keep(lambda one: one.region.coordinates, "it", "the inventory gives no coordinates")


def _km(location: Coordinates, candidate: Candidate) -> float:
    assert candidate.region.coordinates
    return distance_km(location, candidate.region.coordinates)


class _Features(LenientSection):
    flavor_features: Items[Component]


def _apply_features(problem: Problem, policy: Policy, content: _Features, domains: list[Domain]) -> None:
    for domain in domains:
        # An instance that is reused has its flavors already, so OOF neither tests nor scores it.
        reused = [one for one in domain.candidates if one.reused]
        for component in content.flavor_features:
            regions = [one for one in domain.candidates if not one.reused]
            fits = {one: fit for one in regions if (fit := component.best_of(one.region.flavors))}
            why = f"no flavor there has the mandatory features of {quoted(component.id)}"
            domain.keep({*fits, *reused}.__contains__, "it", why)
            for candidate, fit in fits.items():
                candidate.hpa_score += fit.score
                candidate.directives.append(fit.directives)


class _Quantity(StrictSection):
    quantity: Amount | None = None
    unit: Annotated[str, one_of(*GIB_IN)] = "gb"


class _Size(StrictSection):
    cpu: Amount = Field(alias="vCPU", default=0.0)
    ram: _Quantity | None = Field(alias="Memory", default=None)
    disk: _Quantity | None = Field(alias="Storage", default=None)


def _parsed(value: object) -> object:
    return parse_document(value.encode(errors="replace"), "") if isinstance(value, str) else value


class _Capacity(StrictSection):
    controller: Annotated[str, one_of("multicloud")] = "multicloud"
    request: Annotated[dict[str, Any], BeforeValidator(_parsed)]


class _Capacities(LenientSection):
    capacity_property: _Capacity


def _apply_capacities(problem: Problem, policy: Policy, content: _Capacities, domains: list[Domain]) -> None:
    asked = _Size.read(problem.parameters.filled(content.capacity_property.request))
    size = {"cpu": asked.cpu}
    for resource, amount in (("ram", asked.ram), ("disk", asked.disk)):
        if amount and amount.quantity is None:
            problem.notes.append(f"The request gives no amount of {resource} for {policy}.")
        elif amount and amount.quantity:
            size[resource] = amount.quantity * GIB_IN[amount.unit]
    for domain in domains:
        if all(candidate.reused for candidate in domain.candidates):
            continue  # what runs already takes no more room
        for resource in filter(size.get, size):
            if not problem.sites.tracks(resource):
                cure = "Add it to the substrate" if problem.sites.name else "Give --capacities"
                raise InputError(f"it is not known how much {resource} any region has. {cure}.")
            domain.size[resource] = max(domain.size.get(resource, 0.0), size[resource])
    problem.sized_by.append(policy)


class _Affinity(StrictSection):
    qualifier: Annotated[str, one_of("same", "different")]
    category: Annotated[str, one_of(*_ATTRIBUTE_OF_CATEGORY)]


class _Affinities(LenientSection):
    affinity_properties: _Affinity


def _apply_affinities(problem: Problem, policy: Policy, content: _Affinities, domains: list[Domain]) -> None:
    if len(domains) < 2:
        problem.notes.append(f"Only one demand is under {policy}, which so has no effect.")
        return
    category = content.affinity_properties.category
    constraint = ZoneConstraint(policy, domains, category, content.affinity_properties.qualifier == "same")
    for domain in domains:
        domain.keep(constraint.zone_of, "it", f"the inventory gives no {category}")
    if constraint.is_same:
        shared = set.intersection(
            *({constraint.zone_of(one) for one in domain.candidates} for domain in domains)
        )
        why = (
            f"no {category} has a candidate for each of {', '.join(domain.demand.name for domain in domains)}"
        )
        for domain in domains:
            domain.keep(lambda one: constraint.zone_of(one) in shared, "it", why)
    problem.zone_constraints.append(constraint)


class _Term(StrictSection):
    resources: Names = ()
    parameter: Name
    customer_location_info: Name = "customer_loc"
    weight: float = Field(default=1.0, ge=-1e9, le=1e9)
    operator: Annotated[str, one_of("product")] = "product"


class _Sum(StrictSection):
    parameter_attributes: Items[_Term] = ()
    operator: Annotated[str, one_of("sum")] = "sum"


class _Objective(LenientSection):
    objective: Annotated[str, one_of("minimize")] = "minimize"
    objective_parameter: _Sum


def _apply_objective(problem: Problem, policy: Policy, content: _Objective, domains: list[Domain]) -> None:
    for term in content.objective_parameter.parameter_attributes:
        resources = term.resources or policy.targets.resources
        for domain in (domain for domain in problem.domains if named(resources, [domain.demand])):
            problem.is_priced = True
            if term.parameter == "hpa_score":
                for one in domain.candidates:
                    one.price -= term.weight * one.hpa_score
            elif term.parameter == "distance":
                location = problem.parameters.location(term.customer_location_info)
                _keep_located(domain)
                for one in domain.candidates:
                    one.price += term.weight * (
                        _km(location, one) + (_SERVICE_COST if one.reused else _CLOUD_COST)
                    )
            else:
                raise InputError(f"it weighs {quoted(term.parameter)}. Use distance and hpa_score.")


# In the order in which they apply: the objective needs the scores of the flavors.
_RULES: dict[str, tuple[type[LenientSection], Callable[[Problem, Policy, Any, list[Domain]], None]]] = {
    "AttributePolicy": (_Attributes, _apply_attributes),
    "ThresholdPolicy": (_Thresholds, _apply_thresholds),
    "DistancePolicy": (_Distances, _apply_distances),
    "HpaPolicy": (_Features, _apply_features),
    "AffinityPolicy": (_Affinities, _apply_affinities),
    "Vim_fit": (_Capacities, _apply_capacities),
    "OptimizationPolicy": (_Objective, _apply_objective),
}
