"""Constraints beyond the paper's, other than bounds on delay."""

from collections import defaultdict
from typing import TYPE_CHECKING

from placement_service.solvers.ilp.blocks import Terms

if TYPE_CHECKING:
    from placement_service.solvers.ilp.model import Model


def add_rules(model: "Model") -> None:
    _forbid_transit(model)
    _add_groups(model)
    model.limit_instances(model.problem.counts)
    if model.problem.has_minimums:
        # x[theta, h] - the links that start at those instances <= 0. Else idle ones could meet a minimum.
        rows: Terms = {key: [(1, x)] for key, x in model.x.items() if not model.graph.nodes[key[0]].is_single}
        for (_, o, h), sigma in model.sigma.items():
            rows.get((model.graph.outlets[o].node, h), []).append((-1, sigma))
        model.constrain("no_idle_instance", rows, upper=0)


def _forbid_transit(model: "Model") -> None:
    """No more links leave a host that forwards nothing than start on it."""
    transit = model.problem.network.transit.tolist()
    rows: Terms = defaultdict(list)
    for flow, e, variable in model.flow_variables():
        if not transit[model.tail[e]]:
            rows[flow, model.tail[e]].append((1, variable))
    for (psi, _, h), sigma in model.sigma.items():
        rows.get((("y", psi), h), []).append((-1, sigma))
    for k, link in enumerate(model.problem.service.links):
        for theta in model.graph.singles[link.between[0]]:
            for h in model.scope.hosts[theta]:
                rows.get((("z", k), h), []).append((-1, model.x[theta, h]))
    model.constrain("no_transit", rows, upper=0)


def _add_groups(model: "Model") -> None:
    """Apart: at most one instance in a domain. Together: instances only in the group's one home."""
    nodes = model.graph.nodes
    apart: Terms = defaultdict(list)
    together: Terms = defaultdict(list)
    most: dict[str, int] = defaultdict(int)
    for theta, node in enumerate(nodes):
        most[node.vnf] = 1 if node.is_single else most[node.vnf] + node.max_instances
        for index, group in enumerate(model.problem.groups):
            if node.vnf in group.vnfs:
                model.deadline.check()
                for h in model.scope.hosts[theta]:
                    key = index, int(group.domain[h])
                    (together[key, node.vnf] if group.together else apart[key]).append((1, model.x[theta, h]))
    model.constrain("anti_affinity", apart, upper=1)

    home = model.variables("home", dict.fromkeys(key for key, _ in together))
    homes: Terms = defaultdict(list)
    for (index, _), variable in home.items():
        homes[index].append((1, variable))
    model.constrain("one_home", homes, upper=1)
    model.constrain(
        "affinity",
        {(key, vnf): [*row, (-most[vnf], home[key])] for (key, vnf), row in together.items()},
        upper=0,
    )
