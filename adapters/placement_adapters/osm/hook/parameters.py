"""Reads an instantiation's pins, link bounds and vnfplace options. Bad ones raise InputError."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import NamedTuple

from placement_adapters.osm._documents import known
from placement_adapters.osm.hook.records import Account
from placement_adapters.outline.outline import Network, Outline
from placement_adapters.outline.values import Value
from placement_service.descriptors.overlay import Overlay, parse_overlay
from placement_service.model.errors import quoted, suggestion
from placement_service.model.request import ALGORITHMS, DEFAULT_ALGORITHM

_BOUNDS = {"latency": "max_latency_ms", "jitter": "max_jitter_ms"}
_TYPO = 0.8  # how alike two names are if one was meant for the other


class RequestOptions(NamedTuple):
    """The options that an instantiation gives under `placement-constraints.vnfplace`."""

    algorithm: str
    budget_s: float | None
    overlay: Overlay


def read_request_options(constraints: Value) -> RequestOptions:
    """Return the vnfplace options of an instantiation's `placement-constraints`."""
    constraints.check_spelling("vld-constraints", "vnfplace", cutoff=_TYPO)
    ours = constraints["vnfplace"]
    _refuse_other_keys(ours, ("algorithm", "budget", "overlay"))
    algorithm, budget, overlay = ours["algorithm"], ours["budget"], ours["overlay"]
    if budget and not budget.number():
        raise budget.error("must be a number of seconds above 0.")
    return RequestOptions(
        known(algorithm, ALGORITHMS, "algorithm") if algorithm else DEFAULT_ALGORITHM,
        budget.number() if budget else None,
        parse_overlay(overlay.data, "", {"": overlay.field}),
    )


def read_pins(entries: Value, members: Collection[str], accounts: Collection[Account]) -> dict[str, Account]:
    """Return the VIM account of each member that the instantiation pins to one."""
    by_id = {account.id: account for account in accounts}
    pins: dict[str, Account] = {}
    for entry in entries.elements():
        if not (pin := entry["vimAccountId"]):
            continue
        member = known(entry["member-vnf-index"], members, "VNF")
        if (account := by_id.get(pin.text())) is None:
            raise pin.error(f"{quoted(pin.text())} is not in `validVimAccounts`. Pin to an enabled VIM.")
        if pins.setdefault(member, account) != account:
            raise pin.error(f"{quoted(member)} is pinned to two VIMs. Keep one.")
    return pins


def apply_link_bounds(constraints: Value, nsd: Value, outline: Outline) -> None:
    """Put the instantiation's latency and jitter bounds in place of the NSD's, as PLA does."""
    for key, _ in constraints.items():
        if key not in ("vld-constraints", "vnfplace"):
            outline.warn(f"{constraints[key].field} is ignored.")
    networks = _networks_by_id(nsd, outline)
    entries = constraints["vld-constraints"].elements()
    unmentioned = networks.keys() - {entry["id"].text() for entry in entries}
    for entry in entries:
        given, id = entry["link-constraints"], entry["id"].text()
        # As in PLA, one set of parameters may serve several NSDs. But a typo must not cost a bound.
        if id not in networks and not (given and get_close_matches(id, unmentioned, cutoff=_TYPO)):
            outline.warn(f"{entry.field} is ignored: the NSD has no link {quoted(id)}.")
            continue
        _refuse_other_keys(entry, ("id", "link-constraints"))
        _refuse_other_keys(given, _BOUNDS)
        bounds = {ours: given[key].number() for key, ours in _BOUNDS.items() if given[key]}
        for network in networks[known(entry["id"], networks, "virtual link")]:
            network.bounds = network.bounds._replace(**bounds)
            network.is_management = network.is_management and not bounds


def _networks_by_id(nsd: Value, outline: Outline) -> Mapping[str, list[Network]]:
    """Return the networks by id. In SOL006, each has the id of its link and that of its profile."""
    by_name = {network.name: network for network in outline.networks}
    others: dict[str, list[Network]] = defaultdict(list)
    for flavour in nsd["df"].elements()[:1]:
        for profile in flavour["virtual-link-profile"].elements():
            ids = profile["id"].text(), (profile["virtual-link-desc-id"] or profile["id"]).text()
            for id in ids:
                others[id] += [by_name[name] for name in ids if name in by_name][:1]
    return {**others, **{name: [network] for name, network in by_name.items()}}


def _refuse_other_keys(section: Value, keys: Collection[str]) -> None:
    for key, _ in section.items():
        if key not in keys:
            raise section.error(f"unknown key {quoted(key)}. {suggestion(key, keys)}")
