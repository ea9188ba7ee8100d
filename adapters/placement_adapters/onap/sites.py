"""The substrate of a request, and which of its hosts are cloud regions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from placement_adapters.onap.inventory import Region
from placement_service.model.documents import load_document
from placement_service.model.errors import InputError, quoted, suggestion
from placement_service.model.schema import Amount, ByName, Section
from placement_service.model.substrate import Substrate, parse_substrate

Capacities = Mapping[str, Mapping[str, float]]  # by VIM id and resource


@dataclass(frozen=True)
class Sites:
    """The substrate of a request, and the cloud region of each host that may be chosen."""

    substrate: Substrate
    regions: Mapping[str, Region]  # by host
    name: str | None = None  # in the ledger. Without one, the links are made up
    passed_over: Sequence[Region] = ()  # those that would be among `regions`, but for what they lack

    @property
    def notes(self) -> list[str]:
        """The remarks for the answer about regions that were passed over."""
        return [_lacking(self.passed_over)] if self.passed_over else []

    @property
    def tracks_capacity(self) -> bool:
        """Whether any host has a capacity."""
        return any(host.capacity for host in self.substrate.hosts.values())

    def tracks(self, resource: str) -> bool:
        """Tell whether any host has a capacity for this resource."""
        return any(resource in host.capacity for host in self.substrate.hosts.values())


class _CapacityFile(Section):
    capacities: ByName[ByName[Amount]]


def read_capacities(path: Path) -> Capacities:
    """Read the file of --capacities, or raise InputError."""
    return _CapacityFile._parse(*load_document(path, "")).capacities


def sites_of_aai(regions: Sequence[Region], capacities: Capacities) -> Sites:
    """Build a substrate with a host for each region, in its complex's zone. Free links join them all."""
    by_host = {region.vim_id: region for region in regions}
    for name in capacities:
        if name not in by_host:
            problem = f"A&AI has no region {quoted(name)}. {suggestion(name, by_host)}"
            raise InputError(problem, field="--capacities")
    hosts = {
        host: {"capacity": capacities.get(host), "zone": region.complex_id or None}
        for host, region in by_host.items()
    }
    hub, *others = hosts
    links = [{"from": hub, "to": other} for other in others]
    return _sites(parse_substrate({"hosts": hosts, "links": links}, "A&AI"), by_host)


def sites_of_ledger(
    name: str, substrate: Substrate, known: Sequence[Region] | None, owner: str | None
) -> Sites:
    """Match the hosts of a ledger substrate to regions. Raises InputError if none matches.

    A host is the region OWNER_ID of its name, or that id of `owner`. With A&AI, it must be among `known`.
    """
    by_vim_id = {region.vim_id: region for region in known or ()}
    regions = {}
    for host, about in substrate.hosts.items():
        its_owner, _, id = host.partition("_")
        if known is not None:
            if region := by_vim_id.get(host) or (by_vim_id.get(f"{owner}_{host}") if owner else None):
                regions[host] = region
        elif owner:
            regions[host] = _bare_region(owner, host.removeprefix(f"{owner}_"), about.zone)
        elif its_owner and id:
            regions[host] = _bare_region(its_owner, id, about.zone)
    if not regions:
        raise InputError(
            f"no host of the substrate {quoted(name)} is a cloud region{' of A&AI' if known else ''}. "
            "Name hosts OWNER_REGION, or give --cloud-owner."
        )
    return _sites(substrate, regions, name)


def _sites(substrate: Substrate, regions: Mapping[str, Region], name: str | None = None) -> Sites:
    usable = {host: region for host, region in regions.items() if not region.lacks}
    passed_over = [region for region in regions.values() if region.lacks]
    if not usable:
        raise InputError(f"No region can be chosen. {_lacking(passed_over)} Add that to A&AI.")
    return Sites(substrate, usable, name, passed_over)


def _lacking(regions: Sequence[Region]) -> str:
    shown = "; ".join(f"{region.vim_id}, which lacks {region.lacks}" for region in regions[:5])
    more = f"; and {len(regions) - 5} more" if len(regions) > 5 else ""
    return f"These regions are passed over: {shown}{more}."


def _bare_region(owner: str, id: str, zone: str | None) -> Region:
    attributes = {"cloudowner": owner, "cloudregionid": id, "cloudregion": id, "vimid": f"{owner}_{id}"}
    return Region(owner, id, attributes | ({"complex": zone, "physicallocationid": zone} if zone else {}))
