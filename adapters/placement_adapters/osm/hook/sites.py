"""Maps each VIM account to the host that stands for it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from placement_adapters.osm._prices import LinkPrices, VimPrice
from placement_adapters.osm.hook.records import Account
from placement_adapters.outline.values import listed
from placement_service.model.schema import tidy
from placement_service.model.substrate import Substrate, parse_substrate


@dataclass(frozen=True)
class Sites:
    """The substrate of a request, and the VIM account of each host that may run a VNF."""

    substrate: Substrate | str  # for one request, or the name of one in the ledger
    hosts: Collection[str]  # with those that only forward
    accounts: Mapping[str, Account]  # by host
    warnings: Sequence[str] = ()

    def hosts_named(self, name: str) -> list[str]:
        """Return the hosts of the accounts with this name or id, or else the host with this name."""
        hosts = [host for host, one in self.accounts.items() if tidy(name) in (tidy(one.name), one.id)]
        return hosts or ([name] if name in self.hosts else [])

    def prices(self, entries: Sequence[VimPrice]) -> dict[str, float]:
        """Return the price at each host that has one.

        An entry matches an account by name. Its URL decides among entries with the same name, or with none.
        """
        by_name: dict[str, list[VimPrice]] = defaultdict(list)
        for entry in entries:
            by_name[tidy(entry.vim_name or "")].append(entry)
        prices = {}
        for host, account in self.accounts.items():
            named = by_name[tidy(account.name)]
            at_url = [one for one in named or by_name[""] if account.url and one.vim_url == account.url]
            if found := at_url or named:
                prices[host] = found[-1].price
        return prices


def listed_sites(accounts: Sequence[Account], pil: LinkPrices, *, multi_hop: bool) -> Sites:
    """Build a substrate with a host for each account, and the price list's links. It needs an account."""
    namesakes = Counter(tidy(account.name) for account in accounts)
    by_host: dict[str, Account] = {}
    hosts_of: dict[str, list[str]] = defaultdict(list)  # by what the list may call them
    for account in accounts:
        name = tidy(account.name)
        host = name if namesakes[name] == 1 else f"{name} ({account.id})"
        by_host[host] = account
        for alias in {name, account.url or name}:
            hosts_of[alias].append(host)
    if multi_hop:  # traffic may pass a VIM that the project cannot deploy to
        hosts_of |= {vim: [vim] for vim in map(tidy, pil.vims) if vim not in hosts_of}
    links = {
        frozenset(ends): link._replace(ends=ends)
        for link in pil.links
        for ends in product(hosts_of[tidy(link.ends[0])], hosts_of[tidy(link.ends[1])])
        if ends[0] != ends[1]
    }
    data, warnings = LinkPrices([], list(links.values())).substrate()
    hosts: dict[str, Any] = {host: {"transit": multi_hop} for some in hosts_of.values() for host in some}
    data["hosts"] = dict(sorted(hosts.items()))
    return Sites(parse_substrate(data, "the VIMs and their links"), hosts, by_host, warnings)


def ledger_sites(accounts: Sequence[Account], substrate: str, hosts: Collection[str]) -> Sites:
    """Match accounts to a ledger substrate's hosts: by id, or else by a name that no other account has."""
    wanted = {one: one.id if one.id in hosts else tidy(one.name) for one in accounts}
    claims = Counter(wanted.values())
    by_host = {host: one for one, host in wanted.items() if host in hosts and claims[host] == 1}
    left_out = [f"{one.name} ({one.id})" for one, host in wanted.items() if host not in by_host]
    warning = (
        f"These VIMs are not used, as the substrate {substrate} has no host for them alone: "
        f"{listed(left_out)}. Name a host by the VIM's name or, where accounts share that, by the id."
    )
    return Sites(substrate, hosts, by_host, [warning] if left_out else [])
