"""The part of an augmented graph that one chosen composition uses."""

from collections import Counter, defaultdict
from dataclasses import replace

from placement_service.composition.graph import AugmentedGraph, Outlet, Quota


def restrict(graph: AugmentedGraph, nodes: Counter[int], links: Counter[tuple[int, int]]) -> AugmentedGraph:
    """Keep these numbers of instances: of each node, and of each link by its outlet and inlet."""
    node_of = {old: new for new, old in enumerate(sorted(nodes))}
    inlet_of = {
        old: new for new, old in enumerate(inlet for node in node_of for inlet in graph.nodes[node].inlets)
    }

    # A lone instance gets an outlet for each link, with that link's count as its fan-out limit.
    # Methods that know only fan-out limits then keep most counts by themselves.
    groups: dict[tuple[int, int | None], list[int]] = defaultdict(list)
    for outlet, inlet in sorted(links):
        groups[outlet, inlet if nodes[graph.outlets[outlet].node] == 1 else None].append(inlet)
    outlets: list[Outlet] = []
    quotas: list[Quota] = []
    for (outlet, _), inlets in groups.items():
        old = graph.outlets[outlet]
        quotas += [Quota(((len(outlets), inlet_of[inlet]),), links[outlet, inlet]) for inlet in inlets]
        limit = min(old.max_children, sum(links[outlet, inlet] for inlet in inlets))
        outlets.append(Outlet(node_of[old.node], old.port, limit, tuple(inlet_of[inlet] for inlet in inlets)))

    feeders: dict[int, tuple[int, ...]] = defaultdict(tuple)
    owned: dict[int, tuple[int, ...]] = defaultdict(tuple)
    for index, one in enumerate(outlets):
        owned[one.node] += (index,)
        for inlet in one.inlets:
            feeders[inlet] += (index,)
    return AugmentedGraph(
        nodes=tuple(
            replace(
                graph.nodes[old],
                inlets=tuple(inlet_of[inlet] for inlet in graph.nodes[old].inlets),
                outlets=owned[new],
                multiplicity_bound=nodes[old],
            )
            for old, new in node_of.items()
        ),
        inlets=tuple(
            replace(graph.inlets[old], node=node_of[graph.inlets[old].node], outlets=feeders[new])
            for old, new in inlet_of.items()
        ),
        outlets=tuple(outlets),
        singles={
            vnf: tuple(node_of[one] for one in all_ if one in nodes) for vnf, all_ in graph.singles.items()
        },
        terminals=graph.terminals,
        quotas=tuple(quotas),
    )
