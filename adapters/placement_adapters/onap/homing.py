"""Answers a homing request: gathers the inventory and policies, asks the server, and reserves."""

from dataclasses import dataclass

from placement_adapters.hooks.outages import Unavailable, is_transient
from placement_adapters.onap import answers
from placement_adapters.onap.aai import Aai
from placement_adapters.onap.catalogue import Catalogue, find_entry
from placement_adapters.onap.folders import Watched
from placement_adapters.onap.policies import Policy
from placement_adapters.onap.request import Request, ServiceInfo
from placement_adapters.onap.rules import apply_policies
from placement_adapters.onap.search import best_assignment
from placement_adapters.onap.settings import Settings
from placement_adapters.onap.sites import Capacities, Sites, sites_of_aai, sites_of_ledger
from placement_adapters.onap.translation import Assignment, Translation
from placement_service.client import Client, ServerError
from placement_service.model.errors import InputError, quoted
from placement_service.model.result import Result
from placement_service.model.service import Service


@dataclass(frozen=True)
class Homing:
    """The sources and the client with which homing requests are answered."""

    settings: Settings
    client: Client
    aai: Aai | None
    catalogue: Watched[Catalogue] | None
    policies: Watched[list[Policy]] | None
    capacities: Watched[Capacities] | None

    def answer(self, request: Request, tag: str) -> answers.Answer:
        """Return a placement or a refusal, or raise Unavailable.

        Every try of one request has the same `tag`, by which it recognises its own reservation.
        """
        try:
            self.release_unreported(request, tag)
            return self._place(request, tag)
        except InputError as error:
            return answers.failure(request.info, str(error))
        except ServerError as error:
            if is_transient(error) or error.reason == "ID_IN_USE":  # the next try sees who took the id
                raise Unavailable(str(error)) from None
            return answers.failure(request.info, f"The placement server refused: {error}")

    def release_unreported(self, request: Request, tag: str) -> None:
        """Release what an earlier try reserved: its answer was not stored, so SO was never told of it."""
        if self._reserved_tag(request) == tag:
            self.client.release(_reservation_id(request))

    def _reserved_tag(self, request: Request) -> str | None:
        if not self.settings.reserve:
            return None
        try:
            return self.client.get_placement(_reservation_id(request)).reservation.service_name
        except ServerError as error:
            if error.reason != "NO_SUCH_PLACEMENT":
                raise
            return None

    def _place(self, request: Request, tag: str) -> answers.Answer:
        id = _reservation_id(request)
        if self._reserved_tag(request):
            raise InputError(
                f"Another request reserved {quoted(id)} for this service instance. "
                "To home it anew, free that with `vnfplace release`."
            )
        policies = [one for one in self.policies.get() if one.demands_in(request)] if self.policies else []
        sites = self._sites(with_flavors=any(policy.kind == "HpaPolicy" for policy in policies))
        entry = find_entry(self.catalogue.get(), request.service) if self.catalogue else None
        budget_s = self.settings.budget

        def solve(service: Service, budget_s: float, explain: bool) -> Result:
            return self.client.place(
                service, sites.name or sites.substrate, budget_s=budget_s, explain=explain
            )

        try:
            problem = apply_policies(request, policies, sites, self.aai.running if self.aai else lambda _: [])
            translation = Translation(problem, entry)
            assignment = best_assignment(translation, solve, budget_s)
        except InputError as error:  # A region that was passed over may be the one that the request needed.
            raise InputError(" ".join([str(error), *sites.notes])) from None
        if sites.tracks_capacity and not entry:
            _refuse_unsized(request.service, assignment)
        notes = [*translation.notes, *sites.notes]
        if self.catalogue:
            notes.insert(0, f"The service is {entry.name}." if entry else "The catalogue lacks the service.")
        if self.settings.reserve:
            chosen = translation.service({domain: [one] for domain, one in assignment.items()}, tag)
            result = self.client.place(
                chosen,
                sites.name,
                budget_s=budget_s,
                explain=False,
                reserve_as=id,
                lease_s=self.settings.lease,
            )
            if not result.placed:
                raise Unavailable("Other requests took the room before it could be reserved.")
            notes.insert(0, f"Reserved as {id}.")
        return answers.success(request.info, assignment, notes)

    def _sites(self, with_flavors: bool) -> Sites:
        regions = self.aai.regions(with_flavors) if self.aai else None
        if name := self.settings.substrate:
            substrate = self.client.get_substrate(name).substrate
            return sites_of_ledger(name, substrate, regions, self.settings.cloud_owner)
        return sites_of_aai(regions or (), self.capacities.get() if self.capacities else {})


def _refuse_unsized(service: ServiceInfo, assignment: Assignment) -> None:
    """Refuse demands of unknown size. A warning would not do: SO ignores the message of a success."""
    if names := [domain.demand.name for domain, one in assignment.items() if not (one.reused or domain.size)]:
        keys = " or ".join(map(quoted, service.catalogue_keys)) or "its modelName"
        raise InputError(
            f"The regions have capacities, but the size of {', '.join(map(quoted, names))} is not known. "
            f"Add the service to --catalogue as {keys}, or give the size in a Vim_fit policy."
        )


def _reservation_id(request: Request) -> str:
    return f"onap-{request.service.service_instance_id}"
