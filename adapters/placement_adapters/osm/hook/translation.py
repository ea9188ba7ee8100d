"""Translates an instantiation to a service, and its placement back to VIM accounts. It does no I/O."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from placement_adapters.osm._documents import value_of
from placement_adapters.osm._prices import VnfPrices
from placement_adapters.osm._service import outline_of
from placement_adapters.osm.hook import messages
from placement_adapters.osm.hook.groups import keep_groups_among_vims
from placement_adapters.osm.hook.parameters import (
    RequestOptions,
    apply_link_bounds,
    read_pins,
    read_request_options,
)
from placement_adapters.osm.hook.records import Account, Instantiation
from placement_adapters.osm.hook.sites import Sites
from placement_adapters.outline.conversion import convert
from placement_adapters.outline.outline import Outline
from placement_adapters.outline.values import Value, listed
from placement_service.descriptors.overlay import Overlay
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.result import Reason, Result
from placement_service.model.service import Service, parse_service

_ONE_VIM = "OSM takes exactly one VIM for each VNF"


@dataclass(frozen=True)
class Problem:
    """An instantiation in the engine's terms, with what it takes to reply."""

    service: Service
    sites: Sites
    request_options: RequestOptions
    members: Sequence[str]  # the pinned ones last, as in PLA's reply
    warnings: Sequence[str]

    def reply(self, result: Result) -> messages.Reply:
        """Return the reply for a result. Raises InputError if OSM could not carry the placement out."""
        warnings = list(dict.fromkeys([*self.sites.warnings, *self.warnings, *result.warnings]))
        if not result.placed:
            reasons = tuple(map(self._with_ends, result.reasons))
            return messages.rejection(replace(result, reasons=reasons), warnings)
        accounts = {}
        for member in self.members:
            hosts = [instance.host for instance in result.instances if instance.vnf == member]
            if len(hosts) != 1 or hosts[0] not in self.sites.accounts:
                where = listed(hosts) or "no host"
                raise InputError(f"{quoted(member)} is placed on {where}, but {_ONE_VIM}, a valid one.")
            accounts[member] = self.sites.accounts[hosts[0]].id
        return messages.success(accounts, result, warnings)

    def _with_ends(self, reason: Reason) -> Reason:
        """Add a link's ends to a reason, which has only its index in a service that users never see."""
        if not (match := re.match(r"links\[(\d+)\]", reason.field or "")):
            return reason
        ends = " and ".join(map(quoted, self.service.links[int(match[1])].between))
        return replace(reason, message=f"{reason.message} That link joins {ends}.")


def translate(instantiation: Instantiation, sites: Sites, price_list: Callable[[], VnfPrices]) -> Problem:
    """Return the problem of an instantiation, or raise InputError. It reads prices only if they count."""
    parameters, nsd = value_of(instantiation.parameters, ""), value_of(instantiation.nsd, "the NSD")
    constraints = parameters["placement-constraints"]
    request_options = read_request_options(constraints)
    outline = _outline(nsd, instantiation)
    models = {name: function.model for name, function in outline.functions.items() if function.model}
    pins = read_pins(parameters["vnf"], models, instantiation.accounts)
    apply_link_bounds(constraints, nsd, outline)
    _check_overlay(request_options.overlay, sites)
    conversion = convert(outline, [request_options.overlay])
    vnfs = conversion.service["vnfs"]
    for vnf in vnfs.values():
        _name_hosts(vnf, sites)
    for member in models:
        _restrict_to_one_vim(member, vnfs[member], pins.get(member), sites)
    if outline.objective == "price":
        unpriced = {member: model for member, model in models.items() if vnfs[member]["prices"] is None}
        if unpriced:
            _add_prices(vnfs, unpriced, pins, sites, price_list(), instantiation.project)
    members = sorted(models, key=lambda member: member in pins)
    return Problem(
        parse_service(conversion.service, "the NSD"), sites, request_options, members, conversion.warnings
    )


def _outline(nsd: Value, instantiation: Instantiation) -> Outline:
    """Return an outline with one VNF a member, priced once as in PLA, and sized as all its instances."""
    vnfds = None
    if instantiation.vnfds is not None:
        vnfds = {id: value_of(record, f"the VNFD {id}") for id, record in instantiation.vnfds.items()}
    outline = outline_of(nsd, vnfds, paths=False)
    outline.objective = "price"
    keep_groups_among_vims(nsd, outline)
    for function in outline.functions.values():
        if vnfds is not None and function.model and function.model not in vnfds:
            raise InputError(f"the VNFD {quoted(function.model)} is not in the database. Onboard it again.")
        function.demand = {resource: size * function.count for resource, size in function.demand.items()}
        function.count = 1
    if vnfds is None:  # nothing has a capacity, so a missing bitrate is no news
        for network in outline.networks:
            network.bandwidth = network.bandwidth or 0.0
    return outline


def _check_overlay(overlay: Overlay, sites: Sites) -> None:
    for name, vnf in overlay.vnfs.items():
        for key, is_refused in (
            ("optional", vnf.optional),
            ("min_instances", vnf.min_instances not in (None, 1)),
            ("max_instances", vnf.max_instances not in (None, 1)),
        ):
            if is_refused and name not in overlay.endpoints:
                raise overlay.error(f"cannot be honoured: {_ONE_VIM}. Remove it.", f"vnfs.{name}.{key}")
        if vnf.hosts == ():
            raise overlay.error("is empty. List a VIM, or remove the key.", f"vnfs.{name}.hosts")
        for key in ("hosts", "excluded_hosts", "prices"):
            for host in getattr(vnf, key) or ():
                if not sites.hosts_named(host):
                    cure = suggestion(host, sites.accounts)
                    raise overlay.error(f"{quoted(host)} is no valid VIM. {cure}", f"vnfs.{name}.{key}")


def _name_hosts(vnf: dict[str, Any], sites: Sites) -> None:
    """Replace the VIM names and ids that an overlay uses with the names of their hosts."""
    for key in vnf.keys() & {"hosts", "excluded_hosts"}:
        vnf[key] = list(dict.fromkeys(host for name in vnf[key] for host in sites.hosts_named(name)))
    if vnf["prices"] is not None:
        vnf["prices"] = {
            host: price for name, price in vnf["prices"].items() for host in sites.hosts_named(name)
        }


def _restrict_to_one_vim(member: str, vnf: dict[str, Any], pin: Account | None, sites: Sites) -> None:
    """Restrict a member to one instance, at a valid VIM."""
    hosts = [host for host, account in sites.accounts.items() if pin in (None, account)]
    if not hosts:
        raise InputError(f"{quoted(member)} has no VIM to go to. {' '.join(sites.warnings)}")
    vnf["hosts"] = [host for host in hosts if host in vnf.get("hosts", hosts)]
    if not vnf["hosts"]:
        raise InputError(f"the overlay's `hosts` for {quoted(member)} must have one of {listed(hosts)}.")
    if vnf.get("ingress") and vnf.get("egress"):
        vnf |= {"min_instances": 1, "max_instances": 1}


def _add_prices(
    vnfs: Mapping[str, dict[str, Any]],
    models: Mapping[str, str],
    pins: Mapping[str, Account],
    sites: Sites,
    price_list: VnfPrices,
    project_names: Sequence[str],
) -> None:
    in_list = (name for name in project_names if name in price_list.projects)
    project = next(in_list, next(iter(project_names), None))
    for member, model in models.items():
        vnf = vnfs[member]
        try:
            vnf["prices"] = sites.prices(price_list.of(model, project))
        except InputError:
            if member not in pins:
                raise
        if member in pins:  # its price decides nothing, so it needs none
            vnf["prices"] = dict.fromkeys(vnf["hosts"], 0.0) | (vnf["prices"] or {})
        elif not vnf["prices"]:
            problem = f"prices the VNFD {quoted(model)} at no valid VIM. Add one of {listed(sites.accounts)}."
            raise InputError(problem, source=price_list.source)
