"""What each kind of policy does to a request: it removes candidates, prices them, or ties demands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Annotated, Any, NamedTuple

from pydantic import BeforeValidator, Field

from placement_adapters.onap.candidates import Candidate, Need, condition, need_of
from placement_adapters.onap.fields import COMPARISONS, GIB_IN, Closed, Open, folded, number
from placement_adapters.onap.flavors import Component
from placement_adapters.onap.inventory import Place, Running, distance_km
from placement_adapters.onap.policies import Parameters, Policy, named, policies_for
from placement_adapters.onap.request import Request
from placement_adapters.onap.sites import Sites
from placement_service.model.documents import parse_document
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Amount, Items, Name, Names, one_of

_KM_IN = {"km": 1.0, "mi": 1.609344}
_SIGNS = {"lt": "<", "lte": "<=", "gt": ">", "gte": ">=", "eq": "="}
# To OOF, the category `region` is the cloud region, and not the field of that name in its complex.
_FACT_OF_CATEGORY = {"complex": "physicallocationid", "region": "vimid", "country": "country"}
# OOF tests each of these fields on one kind of candidate only, and keeps those of the other kind.
_IS_FOR_REUSE = {"networkroles": False, "replicationrole": True}
_CLOUD_COST, _SERVICE_COST = 2.0, 1.0  # OOF adds them to a distance, so that reuse wins a tie


class Zoning(NamedTuple):
    """Demands that must all be in the same zone, or all in different ones."""

    policy: Policy
    needs: Sequence[Need]
    category: str
    is_same: bool

    def zone_of(self, candidate: Candidate) -> str:
        return candidate.region.facts.get(_FACT_OF_CATEGORY[self.category], "").casefold()


@dataclass
class Problem:
    """A request with its policies applied."""

    sites: Sites
    parameters: Parameters
    needs: list[Need]
    zonings: list[Zoning] = field(default_factory=list)
    sized_by: list[Policy] = field(default_factory=list)
    is_priced: bool = False
    notes: list[str] = field(default_factory=list)


def pose(
    request: Request, policies: Sequence[Policy], sites: Sites, running: Callable[[str], Sequence[Running]]
) -> Problem:
    """Apply the policies that are for the request.

    Raises InputError for a policy that cannot be honoured, or that leaves a demand no candidate.
    """
    applied, notes = policies_for(request, policies)
    by_kind: dict[str, list[Policy]] = {kind: [] for kind in ("QueryPolicy", "VnfPolicy", *_RULES)}
    for policy in applied:
        if policy.kind not in by_kind:
            with policy.blamed():
                raise InputError(f"its type, {policy.kind}, is none of {', '.join(by_kind)}.")
        by_kind[policy.kind].append(policy)
    problem = Problem(sites, Parameters(request, by_kind["QueryPolicy"]), [])
    problem.notes += [f"Policies applied: {len(applied)}.", *notes]
    for demand in request.placement.demands:
        sources = [policy for policy in by_kind["VnfPolicy"] if demand in policy.demands_in(request)]
        problem.needs.append(need_of(demand, sources, problem.parameters, sites, running))
    for kind, (model, apply) in _RULES.items():
        for policy in by_kind[kind]:
            with policy.blamed():
                content = model.read(problem.parameters.filled(policy.properties))
                demands = policy.demands_in(request)
                apply(problem, policy, content, [need for need in problem.needs if need.demand in demands])
    for need in problem.needs:
        # A demand takes one candidate, so a shift of all its prices changes no choice.
        least = min(candidate.price for candidate in need.candidates)
        for candidate in need.candidates:
            candidate.price = round(candidate.price - least, 9)
    return problem


class _Attributes(Open):
    attribute_properties: dict[str, Any]


def _attributes(problem: Problem, policy: Policy, content: _Attributes, needs: list[Need]) -> None:
    for name, wanted in content.attribute_properties.items():
        if test := condition(name, wanted):
            problem.notes += [
                f"The inventory gives no {quoted(name)} for {quoted(need.demand.name)}, "
                f"so that test of {policy} has no effect."
                for need in needs
                if not _is_known(name, need)
            ]
            _keep_by_fact(needs, name, test, quoted(wanted))


class _Threshold(Closed):
    attribute: Name
    operator: Annotated[str, one_of(*_SIGNS)]
    threshold: float
    unit: Name = ""

    def is_met(self, facts: Any) -> bool:
        value = number(facts.get(folded(self.attribute)))
        return value is not None and COMPARISONS[_SIGNS[self.operator]](value, self.threshold)


class _Thresholds(Open):
    threshold_properties: Items[_Threshold]


def _thresholds(problem: Problem, policy: Policy, content: _Thresholds, needs: list[Need]) -> None:
    for one in content.threshold_properties:
        _keep_by_fact(needs, one.attribute, one.is_met, f"{_SIGNS[one.operator]} {one.threshold:g}")


def _keep_by_fact(needs: list[Need], name: str, test: Callable[[Any], bool], wanted: str) -> None:
    def passes(candidate: Candidate) -> bool:
        is_reused = bool(candidate.reused)
        return _IS_FOR_REUSE.get(folded(name), is_reused) != is_reused or test(candidate.facts)

    for need in needs:
        unknown = f"the inventory gives no {quoted(name)}"
        need.keep(passes, "it", f"{quoted(name)} must be {wanted}" if _is_known(name, need) else unknown)


def _is_known(name: str, need: Need) -> bool:
    return any(folded(name) in one.facts for one in need.candidates)


class _Bound(Closed):
    value: Amount
    operator: Annotated[str, one_of(*COMPARISONS)] = "="
    unit: Annotated[str, one_of(*_KM_IN)] = "km"

    def is_met(self, place: Place, candidate: Candidate) -> bool:
        return COMPARISONS[self.operator](_km(place, candidate), self.value * _KM_IN[self.unit])


class _Distance(Closed):
    location_info: Name = "customer_loc"
    distance: _Bound


class _Distances(Open):
    distance_properties: _Distance


def _distances(problem: Problem, policy: Policy, content: _Distances, needs: list[Need]) -> None:
    place = problem.parameters.location(content.distance_properties.location_info)
    bound = content.distance_properties.distance
    for need in needs:
        _keep_located(need)
        nearest = min(_km(place, candidate) for candidate in need.candidates)
        why = f"the distance must be {bound.operator} {bound.value:g} {bound.unit}"
        need.keep(partial(bound.is_met, place), "it", f"{why}, and the nearest is {nearest:.0f} km away")


def _keep_located(need: Need) -> None:
    need.keep(lambda one: one.region.place, "it", "the inventory gives no coordinates")


def _km(place: Place, candidate: Candidate) -> float:
    assert candidate.region.place
    return distance_km(place, candidate.region.place)


class _Features(Open):
    flavor_features: Items[Component]


def _features(problem: Problem, policy: Policy, content: _Features, needs: list[Need]) -> None:
    for need in needs:
        # An instance that is reused has its flavors already, so OOF neither tests nor scores it.
        reused = [one for one in need.candidates if one.reused]
        for component in content.flavor_features:
            regions = [one for one in need.candidates if not one.reused]
            fits = {one: fit for one in regions if (fit := component.best_of(one.region.flavors))}
            why = f"no flavor there has the mandatory features of {quoted(component.id)}"
            need.keep({*fits, *reused}.__contains__, "it", why)
            for candidate, fit in fits.items():
                candidate.hpa_score += fit.score
                candidate.directives.append(fit.directives)


class _Quantity(Closed):
    quantity: Amount | None = None
    unit: Annotated[str, one_of(*GIB_IN)] = "gb"


class _Size(Closed):
    cpu: Amount = Field(alias="vCPU", default=0.0)
    ram: _Quantity | None = Field(alias="Memory", default=None)
    disk: _Quantity | None = Field(alias="Storage", default=None)


def _parsed(value: object) -> object:
    return parse_document(value.encode(errors="replace"), "") if isinstance(value, str) else value


class _Capacity(Closed):
    controller: Annotated[str, one_of("multicloud")] = "multicloud"
    request: Annotated[dict[str, Any], BeforeValidator(_parsed)]


class _Capacities(Open):
    capacity_property: _Capacity


def _capacities(problem: Problem, policy: Policy, content: _Capacities, needs: list[Need]) -> None:
    asked = _Size.read(problem.parameters.filled(content.capacity_property.request))
    size = {"cpu": asked.cpu}
    for resource, amount in (("ram", asked.ram), ("disk", asked.disk)):
        if amount and amount.quantity is None:
            problem.notes.append(f"The request gives no amount of {resource} for {policy}.")
        elif amount and amount.quantity:
            size[resource] = amount.quantity * GIB_IN[amount.unit]
    for need in needs:
        if all(candidate.reused for candidate in need.candidates):
            continue  # what runs already takes no more room
        for resource in filter(size.get, size):
            if not problem.sites.tracks(resource):
                cure = "Add it to the substrate" if problem.sites.name else "Give --capacities"
                raise InputError(f"it is not known how much {resource} any region has. {cure}.")
            need.size[resource] = max(need.size.get(resource, 0.0), size[resource])
    problem.sized_by.append(policy)


class _Affinity(Closed):
    qualifier: Annotated[str, one_of("same", "different")]
    category: Annotated[str, one_of(*_FACT_OF_CATEGORY)]


class _Affinities(Open):
    affinity_properties: _Affinity


def _affinities(problem: Problem, policy: Policy, content: _Affinities, needs: list[Need]) -> None:
    if len(needs) < 2:
        problem.notes.append(f"Only one demand is under {policy}, which so has no effect.")
        return
    category = content.affinity_properties.category
    zoning = Zoning(policy, needs, category, content.affinity_properties.qualifier == "same")
    for need in needs:
        need.keep(zoning.zone_of, "it", f"the inventory gives no {category}")
    if zoning.is_same:
        shared = set.intersection(*({zoning.zone_of(one) for one in need.candidates} for need in needs))
        why = f"no {category} has a candidate for each of {', '.join(need.demand.name for need in needs)}"
        for need in needs:
            need.keep(lambda one: zoning.zone_of(one) in shared, "it", why)
    problem.zonings.append(zoning)


class _Term(Closed):
    resources: Names = ()
    parameter: Name
    customer_location_info: Name = "customer_loc"
    weight: float = Field(default=1.0, ge=-1e9, le=1e9)
    operator: Annotated[str, one_of("product")] = "product"


class _Sum(Closed):
    parameter_attributes: Items[_Term] = ()
    operator: Annotated[str, one_of("sum")] = "sum"


class _Objective(Open):
    objective: Annotated[str, one_of("minimize")] = "minimize"
    objective_parameter: _Sum


def _objective(problem: Problem, policy: Policy, content: _Objective, needs: list[Need]) -> None:
    for term in content.objective_parameter.parameter_attributes:
        resources = term.resources or policy.targets.resources
        for need in (need for need in problem.needs if named(resources, [need.demand])):
            problem.is_priced = True
            if term.parameter == "hpa_score":
                for one in need.candidates:
                    one.price -= term.weight * one.hpa_score
            elif term.parameter == "distance":
                place = problem.parameters.location(term.customer_location_info)
                _keep_located(need)
                for one in need.candidates:
                    one.price += term.weight * (
                        _km(place, one) + (_SERVICE_COST if one.reused else _CLOUD_COST)
                    )
            else:
                raise InputError(f"it weighs {quoted(term.parameter)}. Use distance and hpa_score.")


# In the order in which they apply: the objective needs the scores of the flavors.
_RULES: dict[str, tuple[type[Open], Callable[[Problem, Policy, Any, list[Need]], None]]] = {
    "AttributePolicy": (_Attributes, _attributes),
    "ThresholdPolicy": (_Thresholds, _thresholds),
    "DistancePolicy": (_Distances, _distances),
    "HpaPolicy": (_Features, _features),
    "AffinityPolicy": (_Affinities, _affinities),
    "Vim_fit": (_Capacities, _capacities),
    "OptimizationPolicy": (_Objective, _objective),
}
