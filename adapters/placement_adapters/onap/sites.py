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
    substrate: Substrate
    regions: Mapping[str, Region]  # by host
    name: str | None = None  # in the ledger. Without one, the links are made up

    def tracks(self, resource: str) -> bool:
        return any(resource in host.capacity for host in self.substrate.hosts.values())


class _CapacityFile(Section):
    capacities: ByName[ByName[Amount]]


def read_capacities(path: Path) -> Capacities:
    return _CapacityFile._parse(*load_document(path, "")).capacities


def sites_of_aai(regions: Sequence[Region], capacities: Capacities) -> Sites:
    """Each region is a host, in the zone of its complex. Free links join them all."""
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
    return Sites(parse_substrate({"hosts": hosts, "links": links}, "A&AI"), by_host)


def sites_of_ledger(
    name: str, substrate: Substrate, known: Sequence[Region] | None, owner: str | None
) -> Sites:
    """A host is the region OWNER_ID of its name, or that id of `owner`. With A&AI, it must be `known`."""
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
    return Sites(substrate, regions, name)


def _bare_region(owner: str, id: str, zone: str | None) -> Region:
    facts = {"cloudowner": owner, "cloudregionid": id, "cloudregion": id, "vimid": f"{owner}_{id}"}
    return Region(owner, id, facts | ({"complex": zone, "physicallocationid": zone} if zone else {}))
