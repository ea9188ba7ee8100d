"""A snapshot as people read it: what is used where, and the totals."""

from collections import defaultdict
from math import fsum

from placement_service.ledger.snapshot import Snapshot
from placement_service.model.slots import directions
from placement_service.model.utilisation import Load, SubstrateSummary, Utilisation


def loads_of(snapshot: Snapshot) -> list[Load]:
    """Return the use and capacity of each resource and link direction in use: hosts first, and by name."""
    substrate, loads = snapshot.version.substrate, []
    tracked, bandwidths = snapshot.version.capacities, _bandwidths(snapshot)
    for (kind, name, key), used in sorted(snapshot.used.items()):
        if kind == "links":
            loads.append(Load(host=name, to=key, capacity=bandwidths.get((name, key), 0.0), used=float(used)))
            continue
        host = substrate.hosts.get(name)
        capacity = 0.0 if host is None else host.capacity.get(key, 0.0 if key in tracked else None)
        loads.append(Load(host=name, resource=key, capacity=capacity, used=float(used)))
    return loads


def _bandwidths(snapshot: Snapshot) -> dict[tuple[str, str], float | None]:
    """Return the bandwidth of each link direction that is used and still exists. None is unlimited."""
    version, used = snapshot.version, [slot for slot in snapshot.used if slot[0] == "links"]
    found: dict[tuple[str, str], float | None] = {
        slot[1:]: float(version.slots[slot][1]) for slot in used if slot in version.slots
    }
    if len(found) < len(used):  # only the links themselves tell an unlimited one from a removed one
        unlimited = [link for link in version.substrate.links if link.bandwidth is None]
        found |= {hop: None for link in unlimited for hop in directions(link)}
    return found


def summary_of(snapshot: Snapshot, loads: list[Load]) -> SubstrateSummary:
    """Return the totals of a snapshot whose `loads` are given."""
    version, capacities = snapshot.version, snapshot.version.capacities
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
        name=version.name,
        version=version.number,
        num_placements=snapshot.num_placements,
        resources={resource: total(resource) for resource in sorted(filter(None, capacities))},
        bandwidth=total(None),
        num_overloads=sum(load.is_overload for load in loads),
    )
