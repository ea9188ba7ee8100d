"""A balance as people read it: what is used where, and the totals."""

from collections import defaultdict
from math import fsum

from placement_service.ledger.balance import Balance
from placement_service.model.slots import directions
from placement_service.model.utilisation import Load, SubstrateSummary, Utilisation


def loads_of(balance: Balance) -> list[Load]:
    """Hosts first, and in order of name."""
    substrate, loads = balance.edition.substrate, []
    tracked = {resource for host in substrate.hosts.values() for resource in host.capacity}
    bandwidths = {hop: link.bandwidth for link in substrate.links for hop in directions(link)}
    for (kind, name, key), used in sorted(balance.used.items()):
        if kind == "links":
            loads.append(Load(host=name, to=key, capacity=bandwidths.get((name, key), 0.0), used=float(used)))
            continue
        host = substrate.hosts.get(name)
        capacity = 0.0 if host is None else host.capacity.get(key, 0.0 if key in tracked else None)
        loads.append(Load(host=name, resource=key, capacity=capacity, used=float(used)))
    return loads


def summary_of(balance: Balance, loads: list[Load]) -> SubstrateSummary:
    edition = balance.edition
    capacities: dict[str | None, list[float]] = defaultdict(list)  # by resource; None is bandwidth
    for (kind, _, key), (_, limit) in edition.slots.items():
        capacities[key if kind == "hosts" else None].append(float(limit))
    limited: dict[str | None, list[Load]] = defaultdict(list)
    for load in loads:
        if load.capacity is not None:
            limited[load.resource].append(load)

    def total(resource: str | None) -> Utilisation:
        return Utilisation(
            capacity=fsum(capacities[resource]),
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
