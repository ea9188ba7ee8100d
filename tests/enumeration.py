"""Brute force, straight from the definition of a valid placement. It is only for tiny cases.

A composition is a tuple of VNF names, one an instance, and a tuple of (parent, egress, child, ingress).
"""

from contextlib import suppress
from itertools import product

import networkx as nx

from placement_service.model.placement import Instance, Placement, VirtualLink
from placement_service.model.verifier import InvalidPlacement, verify


def wirings(service, kinds, parents_of, vnf_of):
    """Every way to give each ingress a parent, from the single instances up, within the fan-out limits.

    An instance has a kind, and `parents_of(kind, ingress)` lists the (kind, egress) that may feed it.
    """

    def descendants(links, instance):
        return {instance}.union(*(descendants(links, child) for one, _, child, _ in links if one == instance))

    def extend(kinds, links):
        ingresses = [
            (one, port) for one, kind in enumerate(kinds) for port in service.vnfs[vnf_of(kind)].ingress
        ]
        if len(links) == len(ingresses):
            yield tuple(map(vnf_of, kinds)), links
            return
        child, ingress = ingresses[len(links)]
        below = {vnf_of(kinds[one]) for one in descendants(links, child)}
        for kind, egress in parents_of(kinds[child], ingress):
            vnf = service.vnfs[vnf_of(kind)]
            if vnf_of(kind) in below:
                continue
            for parent in (one for one, other in enumerate(kinds) if other == kind):
                if sum(link[:2] == (parent, egress) for link in links) < vnf.egress[egress].max_children:
                    yield from extend(kinds, (*links, (parent, egress, child, ingress)))
            if vnf.ingress:
                yield from extend((*kinds, kind), (*links, (len(kinds), egress, child, ingress)))

    return extend(tuple(kinds), ())


def compositions(service):
    """Every valid composition without idle instances, checked path by path."""

    def parents_of(name, ingress):
        return [
            (sender, port)
            for sender, vnf in service.vnfs.items()
            for port, egress in vnf.egress.items()
            if f"{name}.{ingress}" in egress.to
        ]

    singles = [name for name, vnf in service.vnfs.items() if not (vnf.ingress and vnf.egress)]
    every = wirings(service, singles, parents_of, lambda name: name)
    return {one for one in every if all(_allowed(service, one[0], path) for path in _paths(service, *one))}


def _paths(service, names, links):
    def onward(path):
        steps = [link for link in links if link[0] == path[-1][2]]
        return [longer for step in steps for longer in onward([*path, step])] or [path]

    return [path for link in links if not service.vnfs[names[link[0]]].ingress for path in onward([link])]


def _allowed(service, names, path):
    egresses = [f"{names[parent]}.{egress}" for parent, egress, _, _ in path]
    ingresses = [f"{names[child]}.{ingress}" for _, _, child, ingress in path]
    met = [names[path[0][0]], *(names[child] for _, _, child, _ in path)]
    return len(set(met)) == len(met) and all(
        set(service.vnfs[names[parent]].egress[egress].next) <= set(ingresses[step:])
        and set(service.vnfs[names[child]].ingress[ingress].prev) <= set(egresses[: step + 1])
        for step, (parent, egress, child, ingress) in enumerate(path)
    )


def optimum(service, substrate):
    """The least cost over all compositions, hosts and paths, or None."""
    return min((cost for _, cost in placements(service, substrate)), default=None)


def placements(service, substrate):
    """Every valid placement, with its cost."""
    network = nx.DiGraph()
    network.add_nodes_from(substrate.hosts)
    for link in substrate.links:
        network.add_edges_from(
            [(link.source, link.target), *[(link.target, link.source)] * (not link.directed)]
        )
    paths = {pair: list(nx.all_simple_paths(network, *pair)) for pair in product(network, repeat=2)}
    for names, links in compositions(service):
        ends = [(*link, bandwidth_of(service, names, links, link)) for link in links]
        ends += [
            (names.index(a), None, names.index(b), None, one.bandwidth)
            for one in service.links
            for a, b in [one.between]
        ]
        for hosts in product(*(service.vnfs[name].hosts or substrate.hosts for name in names)):
            instances = tuple(
                Instance(str(index), *pair) for index, pair in enumerate(zip(names, hosts, strict=True))
            )
            for routes in product(*(paths[hosts[end[0]], hosts[end[2]]] for end in ends)):
                routed = tuple(
                    VirtualLink(str(parent), egress, str(child), ingress, bandwidth, tuple(route))
                    for (parent, egress, child, ingress, bandwidth), route in zip(ends, routes, strict=True)
                )
                placement = Placement(instances, routed)
                with suppress(InvalidPlacement):
                    yield placement, verify(service, substrate, placement)


def bandwidth_of(service, names, links, link):
    vnf = service.vnfs[names[link[0]]]
    rate = vnf.rate + sum(bandwidth_of(service, names, links, one) for one in links if one[2] == link[0])
    return rate * vnf.egress[link[1]].rate_ratio
