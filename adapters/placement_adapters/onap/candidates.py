"""Finds the candidates of each demand: regions to deploy in, and service instances to reuse."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import Field

from placement_adapters.onap.fields import LenientSection, StrictSection, folded, is_blank
from placement_adapters.onap.inventory import Attributes, Region, RunningVnf, entries, text
from placement_adapters.onap.policies import Parameters, Policy
from placement_adapters.onap.request import CandidateList, Demand
from placement_adapters.onap.sites import Sites
from placement_service.model.errors import InputError, quoted
from placement_service.model.schema import Items, Name, one_of

_INSTANCE_TYPES = ("serviceinstanceid", "service")
_REGION_TYPES = ("vimid", "cloudregionid", "cloud")
_MODEL_IDS = ("modelinvariantid", "modelversionid")
_INSTANCE_FIELDS = ("servicetype", "equipmentrole")  # OOF does not test a region for these


@dataclass(eq=False)
class Candidate:
    """A region where a demand could be deployed, or a running VNF there that it could reuse."""

    host: str
    region: Region
    reused: RunningVnf | None = None
    passed_through: Mapping[str, Any] = field(default_factory=dict)
    is_existing: bool = False
    hpa_score: float = 0.0
    directives: list[dict[str, Any]] = field(default_factory=list)
    price: float = 0.0

    @property
    def attributes(self) -> Attributes:
        """The attributes of the region and, over them, those of the reused VNF."""
        return {**self.region.attributes, **self.reused.attributes} if self.reused else self.region.attributes

    def is_among(self, lists: Iterable[CandidateList]) -> bool:
        """Tell whether a list names this candidate. To name a region also names the instances in it."""
        for listed in lists:
            if folded(listed.identifier_type) in _INSTANCE_TYPES:
                if self.reused and self.reused.service_instance_id in listed.identifiers:
                    return True
            elif self.region.vim_id in listed.identifiers or (
                self.region.id in listed.identifiers and listed.cloud_owner in ("", self.region.owner)
            ):
                return True
        return False


@dataclass(eq=False)
class Domain:
    """A demand's domain, which is the candidates that are left for it, and its size if it is deployed."""

    demand: Demand
    candidates: list[Candidate]
    size: dict[str, float] = field(default_factory=dict)

    @property
    def is_placed_now(self) -> bool:
        """Whether the request says where the demand runs now."""
        return any(listed.identifiers for listed in self.demand.existing_candidates)

    def keep(self, is_allowed: Callable[[Candidate], object], rule: object, why: str) -> None:
        """Keep only the allowed candidates. Raises InputError, which names the rule, if none is left."""
        before, self.candidates = self.candidates, list(filter(is_allowed, self.candidates))
        if not self.candidates:
            names = [one.reused.service_instance_id if one.reused else one.region.vim_id for one in before]
            shown = ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")
            raise InputError(
                f"No candidate is left for {quoted(self.demand.name)}: {rule} removed the last ({shown}), "
                f"as {why}."
            )


class _Source(StrictSection):
    inventory_provider: Annotated[str, one_of("aai")] = "aai"
    inventory_type: Annotated[str, one_of("cloud", "service")] = "cloud"
    customer_id: Any = None
    orchestration_status: Any = None
    equipment_role: Any = None
    attributes: dict[str, Any] = Field(default_factory=dict)
    passthrough_attributes: dict[str, Any] = Field(default_factory=dict)
    service_type: Name = ""  # OOF does not filter by it either
    unique: Any = None  # bears only on further solutions
    default_attributes: Any = None  # OOF gives them only to network slices

    def conditions(self) -> dict[str, Any]:
        # As in OOF, the model's ids are the demand's, whatever the policy says.
        given = {key: value for key, value in self.attributes.items() if folded(key) not in _MODEL_IDS}
        if self.inventory_type == "cloud":
            return {key: value for key, value in given.items() if folded(key) not in _INSTANCE_FIELDS}
        return given | {
            "globalCustomerId": self.customer_id,
            "orchestrationStatus": self.orchestration_status,
            "equipmentRole": self.equipment_role,
        }


class _Sources(LenientSection):
    vnf_properties: Items[_Source]


def initial_domain(
    demand: Demand,
    policies: Sequence[Policy],
    parameters: Parameters,
    sites: Sites,
    running: Callable[[str], Sequence[RunningVnf]],
) -> Domain:
    """Return the candidates that a demand's VnfPolicies and lists allow.

    Raises InputError if there is none.
    """
    candidates = []
    for policy in policies:
        with policy.named_in_errors():
            _refuse_other_inventory(policy)
            for source in _Sources.read(parameters.filled(policy.properties)).vnf_properties:
                candidates += _offered(source, demand, sites, running)
    if not policies:
        lists = (*demand.required_candidates, *demand.existing_candidates)
        names_instances = any(folded(listed.identifier_type) in _INSTANCE_TYPES for listed in lists)
        candidates = _regions(sites)
        if names_instances:
            candidates += [one for one in _instances(demand, sites, running) if one.is_among(lists)]
    if not candidates:
        raise InputError(
            f"There is no candidate for {quoted(demand.name)}: the inventory has nothing that matches its "
            f"model and {' or '.join(map(str, policies))}."
        )
    domain = Domain(demand, candidates)
    _apply_lists(domain)
    return domain


def condition(name: str, wanted: Any) -> Callable[[Attributes], bool] | None:
    """Return the test for a value, a list of choices, or a map with `any`, `all` and `not`.

    It is None for a blank condition. A candidate that lacks the field fails `any` and `all`, and passes
    `not`.
    """
    rules = {}
    for word, values in (wanted if isinstance(wanted, Mapping) else {"any": wanted}).items():
        given = [one for one in (values if isinstance(values, list) else [values]) if not is_blank(one)]
        if given and (word not in ("any", "all", "not") or any(isinstance(v, dict | list) for v in given)):
            raise InputError(f"cannot test {quoted(wanted)}. Give values under any, all or not.", field=name)
        if given:
            rules[word] = {str(one).casefold() for one in given}

    def is_met(attributes: Attributes) -> bool:
        value = attributes.get(folded(name), "").casefold()
        return (
            value in rules.get("any", {value})
            and rules.get("all", {value}) == {value}
            and value not in rules.get("not", ())
        )

    return is_met if rules else None


def _refuse_other_inventory(policy: Policy) -> None:
    """Refuse an unsupported inventory type early, since no value of a parameter would cure it."""
    for source in entries(policy.properties, "vnfProperties"):
        if (kind := text(source, "inventoryType")).lower() not in ("", "cloud", "service"):
            raise InputError(f"it asks for a {quoted(kind)}. Only cloud and service candidates are chosen.")


def _offered(
    source: _Source, demand: Demand, sites: Sites, running: Callable[[str], Sequence[RunningVnf]]
) -> list[Candidate]:
    tests = [test for name, wanted in source.conditions().items() if (test := condition(name, wanted))]
    found = _regions(sites) if source.inventory_type == "cloud" else _instances(demand, sites, running)
    for candidate in found:
        candidate.passed_through = source.passthrough_attributes
    return [candidate for candidate in found if all(test(candidate.attributes) for test in tests)]


def _regions(sites: Sites) -> list[Candidate]:
    return [Candidate(host, region) for host, region in sites.regions.items()]


def _instances(
    demand: Demand, sites: Sites, running: Callable[[str], Sequence[RunningVnf]]
) -> list[Candidate]:
    hosts, model = {region.vim_id: host for host, region in sites.regions.items()}, demand.model
    return [
        Candidate(hosts[one.vim_id], sites.regions[hosts[one.vim_id]], one)
        for one in (running(model.model_invariant_id) if model.model_invariant_id else ())
        if one.vim_id in hosts and model.model_version_id in ("", one.attributes.get("modelversionid"))
    ]


def _apply_lists(domain: Domain) -> None:
    demand = domain.demand
    required, excluded = demand.required_candidates, demand.excluded_candidates
    for listed in (*required, *excluded, *demand.existing_candidates):
        if listed.identifiers and folded(listed.identifier_type) not in (*_INSTANCE_TYPES, *_REGION_TYPES):
            raise InputError(
                f"The demand {quoted(demand.name)} lists candidates by {quoted(listed.identifier_type)}. "
                "Use serviceInstanceId, cloudRegionId or vimId."
            )
    if names := [name for listed in required for name in listed.identifiers]:
        domain.keep(
            lambda one: one.is_among(required), "requiredCandidates", f"it allows only {quoted(names)}"
        )
    domain.keep(lambda one: not one.is_among(excluded), "excludedCandidates", "it lists them")
    for candidate in domain.candidates:
        candidate.is_existing = candidate.is_among(demand.existing_candidates)
