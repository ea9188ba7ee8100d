"""The tests' own arithmetic, which shares nothing with the solvers, and exhaustive searches built on it.

A slot is ("hosts", host, resource) or ("links", from, to).
"""

from collections import Counter
from itertools import pairwise
from math import inf

import numpy as np

from placement_service import load_substrate
from tests.enumeration import placements

HAIR = 1e-7


def capacities(substrate):
    found = {
        ("hosts", name, resource): amount
        for name, host in substrate.hosts.items()
        for resource, amount in host.capacity.items()
    }
    for link in substrate.links:
        for ends in [(link.source, link.target), (link.target, link.source)][: 1 if link.directed else 2]:
            if link.bandwidth is not None:
                found["links", *ends] = link.bandwidth
    return found


def named_links(placement):
    """By their ends and, for parallel ones, their number."""
    named = {}
    for link in placement.links:
        ends = (link.source, link.egress, link.target, link.ingress)
        named[ends, sum(other == ends for other, _ in named)] = link
    return named


def parts(service, placement):
    """What each instance and each routed link takes."""
    found = {}
    for one in placement.instances:
        vnf = service.vnfs[one.vnf]
        rate = vnf.rate + sum(
            link.bandwidth for link in placement.links if link.target == one.id and link.ingress
        )
        found[one] = {
            ("hosts", one.host, name): vnf.demand.get(name, 0) + rate * vnf.demand_per_rate.get(name, 0)
            for name in {*vnf.demand, *vnf.demand_per_rate}
        }
    for name, link in named_links(placement).items():
        hops = [*pairwise(link.path), *pairwise(() if link.ingress else link.path[::-1])]
        found[name, link.path] = {("links", *hop): link.bandwidth for hop in hops}
    return found


def total(uses):
    summed = Counter()
    for use in uses:
        summed.update(use)
    return +summed


def takes(service, placement):
    return total(parts(service, placement).values())


def fits(use, residual, slots=None):
    return all(use[slot] <= residual.get(slot, inf) + HAIR for slot in (use if slots is None else slots))


def peak(use, substrate):
    return max((use[slot] / limit for slot, limit in capacities(substrate).items() if limit), default=0)


def less(substrate, use):
    """The substrate with what `use` leaves of it."""
    data = substrate.to_dict()
    for name, host in data["hosts"].items():
        had = host.get("capacity", {})
        host["capacity"] = {key: max(0, amount - use["hosts", name, key]) for key, amount in had.items()}
    links = []
    for link in data.get("links", []):
        ends, had = (link["from"], link["to"]), link.get("bandwidth")
        for tail, head in [ends] if link.get("directed") else [ends, ends[::-1]]:
            left = had and max(0, had - use["links", tail, head])
            links.append(link | {"from": tail, "to": head, "directed": True, "bandwidth": left})
    return load_substrate(data | {"links": links})


def num_started(new, old):
    def instance_counts(placement):
        return Counter((one.vnf, one.host) for one in placement.instances)

    return (instance_counts(new) - instance_counts(old)).total()


def options(service, substrate, price=lambda placement: 0, every=None):
    """The price and use of each valid placement, but for those that another beats in every way."""
    limited, kept = capacities(substrate), []
    priced = [
        (price(one), Counter({slot: use for slot, use in takes(service, one).items() if slot in limited}))
        for one, _ in (placements(service, substrate) if every is None else every)
    ]
    for cost, use in sorted(priced, key=lambda one: (one[0], one[1].total())):
        if not any(other <= use for _, other in kept):
            kept.append((cost, use))
    return kept


def cheapest_choice(menus, residual):
    """The least sum of prices with one option of each menu, or infinity if none fit together.

    An option is a price and a use. One with a third entry is held already: it may overload a slot that no
    other kind of option takes.
    """
    limits, best, seen = np.array(list(residual.values())) + HAIR, inf, {}

    def table(menu):
        menu = sorted(menu, key=lambda one: one[0])
        uses = np.array([[one[1][slot] for slot in residual] for one in menu], float).reshape(
            len(menu), len(residual)
        )
        is_new = np.array([len(one) == 2 for one in menu], bool)
        return np.array([one[0] for one in menu]), uses, (uses > 0) & is_new[:, None]

    def choose(tables, price, used, claimed):
        nonlocal best
        if seen.get(key := (len(tables), used.tobytes(), claimed.tobytes()), inf) <= price:
            return
        seen[key], left = price, []
        for prices, uses, claims in tables:
            is_open = ~((used + uses > limits) & (claimed | claims)).any(axis=1)
            left.append((prices[is_open], uses[is_open], claims[is_open]))
        if not left:
            best = min(best, price)
        elif all(len(one[0]) for one in left):
            rest = sum(one[0][0] for one in left[1:])
            for cost, use, claims in zip(*left[0], strict=True):
                if price + cost + rest < best:
                    choose(left[1:], price + cost, used + use, claimed | claims)

    choose(
        [table(menu) for menu in sorted(menus, key=len)],
        0,
        np.zeros(len(residual)),
        np.zeros(len(residual), bool),
    )
    return float(best)
