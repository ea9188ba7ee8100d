"""Compares a new placement with the one that it replaces, and carries ids and paths over to it."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import combinations, count, product

from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.model.service import Service
from placement_service.model.slots import Slot
from placement_service.model.use import demands_of, hops_of, rates_of
from placement_service.model.verifier import InvalidPlacement
from placement_service.model.verifier.composition import InstanceGraph


def with_old_ids(new: Placement, old: Placement) -> Placement:
    """Return `new` with the old id on each instance that can stay, and an unused id on every other."""
    spare: dict[tuple[str, str], list[Instance]] = defaultdict(list)
    for instance in old.instances:
        spare[instance.vnf, instance.host].append(instance)
    was_serving, serves = _served(old), _served(new)
    pairs = [
        (len(serves[one.id] ^ was_serving[other.id]), one.id, other.id)
        for one in new.instances
        for other in spare[one.vnf, one.host]
    ]
    ids: dict[str, str] = {}
    taken: set[str] = set()
    for _, own, earlier in sorted(
        pairs
    ):  # of several instances on one host, the one that served the same VNFs
        if own not in ids and earlier not in taken:
            ids[own] = earlier
            taken.add(earlier)
    taken.update(instance.id for instance in old.instances)
    for instance in new.instances:
        if instance.id not in ids:
            ids[instance.id] = next(
                id for number in count(1) if (id := f"{instance.vnf}-{number}") not in taken
            )
            taken.add(ids[instance.id])
    return _renamed(new, ids)


def successions(new: Placement, old: Placement) -> Iterator[Placement]:
    """Yield `new` with the old ids, which here go also to instances that replace one on another host.

    Where a VNF has more or fewer instances than it had, it is open which stands for which. So each variant
    that differs in one such choice follows.
    """
    new = with_old_ids(new, old)
    was_serving, serves = _served(old), _served(new)
    ids = {instance.id: instance.id for instance in new.instances}
    stopped = [instance for instance in old.instances if instance.id not in ids]
    for instance in new.instances:
        candidates = [one for one in stopped if one.vnf == instance.vnf]
        if candidates and instance not in old.instances:
            stopped.remove(
                match := min(candidates, key=lambda one: len(was_serving[one.id] ^ serves[instance.id]))
            )
            ids[instance.id] = match.id
    yield _renamed(new, ids)
    had = {instance.id for instance in old.instances}
    for one, other in combinations(new.instances, 2):
        if one.vnf == other.vnf and (ids[one.id] in had) != (ids[other.id] in had):
            yield _renamed(new, ids | {one.id: ids[other.id], other.id: ids[one.id]})
    for one, other in product(new.instances, stopped):
        if one.vnf == other.vnf:
            yield _renamed(new, ids | {one.id: other.id})


def _renamed(placement: Placement, ids: dict[str, str]) -> Placement:
    return Placement(
        tuple(replace(instance, id=ids[instance.id]) for instance in placement.instances),
        tuple(replace(link, source=ids[link.source], target=ids[link.target]) for link in placement.links),
    )


def parents_first(placement: Placement) -> Placement:
    """Sort the links by their targets, as the instances are sorted. The fixed links stay last, in order."""
    index = {instance.id: at for at, instance in enumerate(placement.instances)}
    links = sorted(placement.links, key=lambda link: index[link.target] if link.ingress else len(index))
    return Placement(placement.instances, tuple(links))


def carried_over(old: Placement, service: Service) -> Placement | None:
    """Return the old placement at the service's rates, or None if the service cannot be composed that way."""
    try:
        graph = InstanceGraph(service, old)
        graph.check_counts()
        graph.check_upstream(order := graph.parents_first())
        graph.check_downstream(order)
        graph.check_fixed_links()
    except InvalidPlacement:
        return None
    vnfs = {instance.id: service.vnfs[instance.vnf] for instance in old.instances}
    rates, links = {id: vnf.rate for id, vnf in vnfs.items()}, list(parents_first(old).links)
    for at, link in enumerate(links):
        if link.egress is not None:
            bandwidth = rates[link.source] * vnfs[link.source].egress[link.egress].rate_ratio
            links[at] = replace(link, bandwidth=bandwidth)
            rates[link.target] += bandwidth
    return Placement(old.instances, tuple(links))


def _served(placement: Placement) -> dict[str, frozenset[str]]:
    """Return the VNFs at and downstream of each instance. Parents must come before their children."""
    children = defaultdict(list)
    for link in placement.links:
        if link.egress is not None:
            children[link.source].append(link.target)
    served: dict[str, frozenset[str]] = defaultdict(frozenset)
    for instance in reversed(placement.instances):
        served[instance.id] = frozenset([instance.vnf]).union(*(served[one] for one in children[instance.id]))
    return served


def _keyed(placement: Placement) -> Iterator[tuple[Hashable, VirtualLink]]:
    """Yield each link with a key of its ends and ports.

    Parallel fixed links are told apart by their order.
    """
    seen: Counter[Hashable] = Counter()
    for link in placement.links:
        seen[ends := (link.source, link.egress, link.target, link.ingress)] += 1
        yield (ends, seen[ends]), link


def old_paths(new: Placement, old: Placement) -> dict[int, tuple[str, ...]]:
    """Return the old path of each rerouted link, by its position in `new`, which must have the old ids."""
    before = dict(_keyed(old))
    return {
        position: before[key].path
        for position, (key, link) in enumerate(_keyed(new))
        if key in before and before[key].path != link.path
    }


def num_rerouted(new: Placement, old: Placement) -> int:
    """Count the new or rerouted links between instances that stay. `new` must have the old ids."""
    stays, before = {one.id for one in old.instances}, {(key, link.path) for key, link in _keyed(old)}
    return sum(
        {link.source, link.target} <= stays and (key, link.path) not in before for key, link in _keyed(new)
    )


def num_kept_paths(new: Placement, old: Placement) -> int:
    """Count the links that join the same ports of the same VNFs along the same path as an old one."""

    def routes(placement: Placement) -> Counter[Hashable]:
        vnfs = {instance.id: instance.vnf for instance in placement.instances}
        return Counter(
            (vnfs[one.source], one.egress, vnfs[one.target], one.ingress, one.path) for one in placement.links
        )

    return (routes(new) & routes(old)).total()


def with_paths(placement: Placement, paths: dict[int, tuple[str, ...]]) -> Placement:
    """Return the placement with other paths for some links, which are given by position."""
    links = (
        replace(link, path=paths[at]) if at in paths else link for at, link in enumerate(placement.links)
    )
    return Placement(placement.instances, tuple(links))


def growth(service: Service, new: Placement, old_service: Service, old: Placement) -> dict[Slot, float]:
    """Return what must be free, by slot, to set up `new` while `old` runs. `new` must have the old ids."""
    had = dict(_parts(old_service, old))
    needed: dict[Slot, float] = defaultdict(float)
    for part, use in _parts(service, new):
        for slot, amount in use.items():
            needed[slot] += max(0.0, amount - had.get(part, {}).get(slot, 0.0))
    return needed


def _parts(service: Service, placement: Placement) -> Iterator[tuple[Hashable, dict[Slot, float]]]:
    rates = rates_of(service, placement)
    for instance in placement.instances:
        use: dict[Slot, float] = defaultdict(float)
        for resource, amount in demands_of(service, instance, rates[instance.id]):
            use["hosts", instance.host, resource] += amount
        yield instance, use
    for key, link in _keyed(placement):
        yield (key, link.path), {("links", *hop): link.bandwidth for hop in hops_of(link)}
