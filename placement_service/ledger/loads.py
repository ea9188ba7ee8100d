"""A balance as people read it: what is used where, and the totals."""

from collections import defaultdict
from math import fsum

from placement_service.ledger.balance import Balance
from placement_service.model.slots import directions
from placement_service.model.utilisation import Load, SubstrateSummary, Utilisation


def loads_of(balance: Balance) -> list[Load]:
    """Hosts first, and in order of name."""
    substrate, loads = balance.edition.substrate, []
    tracked, bandwidths = balance.edition.capacities, _bandwidths(balance)
    for (kind, name, key), used in sorted(balance.used.items()):
        if kind == "links":
            loads.append(Load(host=name, to=key, capacity=bandwidths.get((name, key), 0.0), used=float(used)))
            continue
        host = substrate.hosts.get(name)
        capacity = 0.0 if host is None else host.capacity.get(key, 0.0 if key in tracked else None)
        loads.append(Load(host=name, resource=key, capacity=capacity, used=float(used)))
    return loads


def _bandwidths(balance: Balance) -> dict[tuple[str, str], float | None]:
    """Of each direction of a link that is used and still exists. None is unlimited."""
    edition, used = balance.edition, [slot for slot in balance.used if slot[0] == "links"]
    found: dict[tuple[str, str], float | None] = {
        slot[1:]: float(edition.slots[slot][1]) for slot in used if slot in edition.slots
    }
    if len(found) < len(used):  # only the links themselves tell an unlimited one from a removed one
        unlimited = [link for link in edition.substrate.links if link.bandwidth is None]
        found |= {hop: None for link in unlimited for hop in directions(link)}
    return found


def summary_of(balance: Balance, loads: list[Load]) -> SubstrateSummary:
    edition, capacities = balance.edition, balance.edition.capacities
    limited: dict[str | None, list[Load]] = defaultdict(list)
    for load in loads:
        if load.capacity is not None:
            limited[load.resource].append(load)

    def total(resource: str | None) -> Utilisation:
        return Utilisation(
            capacity=capacities.get(resource, 0.0),
            used=fsum(load.used for load in limited[resource]),
            peak=max((load.used / load.capacity for load in limited[resource] if load.capacity), default=0.0),
        )

    return SubstrateSummary(
        name=edition.name,
        version=edition.version,
        num_placements=balance.num_placements,
        resources={resource: total(resource) for resource in sorted(filter(None, capacities))},
        bandwidth=total(None),
        num_overloads=sum(load.is_overload for load in loads),
    )
