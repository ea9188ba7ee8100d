"""Translates demands and their candidates to a service that the engine can place."""

from collections.abc import Mapping, Sequence
from typing import Any

from placement_adapters.onap.candidates import Candidate, Domain
from placement_adapters.onap.catalogue import Entry, match_demands
from placement_adapters.onap.rules import Problem, ZoneConstraint
from placement_service.model.errors import InputError, quoted
from placement_service.model.result import Result
from placement_service.model.service import Service, parse_service

AllowedCandidates = Mapping[Domain, Sequence[Candidate]]
Assignment = Mapping[Domain, Candidate]


class Translation:
    """The mapping between a request's demands and the VNFs of a service.

    It raises InputError if the catalogue's service cannot be answered with one region for each demand.
    """

    def __init__(self, problem: Problem, entry: Entry | None) -> None:
        self.problem = problem
        demands = [domain.demand for domain in problem.domains]
        if entry:
            names = match_demands(entry, demands)
            self._base = entry.service
            self._check(entry, names)
        else:
            names = [demand.name for demand in demands]
            if len(set(names)) < len(names):
                names = [demand.id for demand in demands]
            self._base = parse_service({"vnfs": {name: {} for name in names}}, "the request")
        self._names = dict(zip(problem.domains, names, strict=True))
        # SO decides where these go, so any room that was set aside for them would be in the wrong place.
        self._unasked = [
            name for name, vnf in self._base.vnfs.items() if name not in names and len(vnf.hosts or ()) != 1
        ]
        for domain, name in self._names.items():
            self._keep_allowed(domain, name)

    @property
    def notes(self) -> list[str]:
        """The remarks for the answer about the policies, and about VNFs that SO did not ask for."""
        if not self._unasked:
            return self.problem.notes
        note = (
            f"SO did not ask for {', '.join(self._unasked)}: they are given no room, and bounds and groups "
            "that involve them are not assured."
        )
        return [*self.problem.notes, note]

    def uses_capacity(self, domain: Domain) -> bool:
        """Tell whether a demand uses any capacity if it is deployed."""
        vnf = self._base.vnfs[self._names[domain]]
        return bool(domain.size or vnf.demand or vnf.demand_per_rate)

    def service(self, allowed: AllowedCandidates, name: str = "homing") -> Service:
        """Return the service in which each demand may go only to the given candidates.

        A demand that may yet reuse an instance uses no capacity, so the cost is then only a lower bound.
        """
        data: dict[str, Any] = self._base.to_dict() | {"name": name}
        data.setdefault("affinity", [])
        data.setdefault("anti_affinity", [])
        if self.problem.is_priced:
            data["objective"] = "price"
        for unasked in self._unasked:
            data["vnfs"][unasked] |= {"demand": {}, "demand_per_rate": {}}
        for domain, vnf_name in self._names.items():
            data["vnfs"][vnf_name] |= self._settings(domain, allowed[domain])
            if not self._base.vnfs[vnf_name].is_single:
                data["affinity"].append({"vnfs": [vnf_name]})
        for constraint in self.problem.zone_constraints:
            if scope := self._scope_of(constraint):
                group = {"vnfs": [self._names[domain] for domain in constraint.domains], "scope": scope}
                data["affinity" if constraint.is_same else "anti_affinity"].append(group)
        return parse_service(data, "the service")

    def assignment(self, allowed: AllowedCandidates, result: Result) -> Assignment:
        """Return the candidate that a placement gives each demand."""
        hosts = {instance.vnf: instance.host for instance in result.instances}
        return {domain: _best_by_host(allowed[domain])[hosts[name]] for domain, name in self._names.items()}

    def _settings(self, domain: Domain, candidates: Sequence[Candidate]) -> dict[str, Any]:
        vnf, best = self._base.vnfs[self._names[domain]], _best_by_host(candidates)
        settings: dict[str, Any] = {"hosts": list(best)}
        if not vnf.is_single:
            settings["min_instances"] = max(vnf.min_instances, 1)
        if self.problem.is_priced:
            own = (vnf.prices or {}) if self._base.objective == "price" else {}
            settings["prices"] = {host: one.price + own.get(host, 0.0) for host, one in best.items()}
        if any(candidate.reused for candidate in candidates):
            return settings | {"demand": {}, "demand_per_rate": {}}
        larger = {key: max(amount, vnf.demand.get(key, 0.0)) for key, amount in domain.size.items()}
        return settings | {"demand": vnf.demand | larger}

    def _scope_of(self, constraint: ZoneConstraint) -> str | None:
        """Return the scope of a group that divides the candidates as the policy does, if there is one."""
        if not all(self._base.vnfs[self._names[domain]].is_single for domain in constraint.domains):
            return None
        hosts = self.problem.sites.substrate.hosts
        zones = {
            one.host: constraint.zone_of(one) for domain in constraint.domains for one in domain.candidates
        }
        num_zones = len(set(zones.values()))
        pairs = {(zone, hosts[host].zone) for host, zone in zones.items()}
        theirs = {zone for _, zone in pairs}
        if None not in theirs and num_zones == len(theirs) == len(pairs):
            return "zone"
        return "host" if num_zones == len(zones) else None

    def _keep_allowed(self, domain: Domain, name: str) -> None:
        vnf = self._base.vnfs[name]
        priced = vnf.prices if self._base.objective == "price" else None
        for key, hosts in (("hosts", vnf.hosts), ("prices", priced)):
            if hosts is not None:
                allowed = [one for one in domain.candidates if one.host in hosts]
                domain.keep(allowed.__contains__, "the catalogue", f"the `{key}` of {quoted(name)} omit them")

    def _check(self, entry: Entry, names: Sequence[str]) -> None:
        service = entry.service
        for name in names:
            is_apart = any(name in group.vnfs for group in service.anti_affinity)
            if is_apart and service.vnfs[name].min_instances > 1:
                problem = f"the instances of {quoted(name)} must be apart, but SO takes one region for it."
                raise InputError(problem, source=entry.name)
        if not self.problem.sites.name and _depends_on_delay(service):
            problem = "bounds or minimises delay, but A&AI knows no links. Give the hook a --substrate."
            raise InputError(problem, source=entry.name)


def _best_by_host(candidates: Sequence[Candidate]) -> dict[str, Candidate]:
    best: dict[str, Candidate] = {}
    for candidate in sorted(candidates, key=lambda one: (one.price, not one.is_existing, not one.reused)):
        best.setdefault(candidate.host, candidate)
    return best


def _depends_on_delay(service: Service) -> bool:
    vnfs = service.vnfs.values()
    bounds = [port.max_path_latency_ms for vnf in vnfs for port in vnf.ingress.values()]
    for egress in (port for vnf in vnfs for port in vnf.egress.values()):
        bounds += [egress.max_latency_ms, egress.max_jitter_ms]
    for link in service.links:
        bounds += [link.max_latency_ms, link.max_jitter_ms]
    return service.objective == "latency" or any(bound is not None for bound in bounds)
