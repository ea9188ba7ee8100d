"""Hosts that forward nothing. Every path search follows that by itself, since it is part of the network."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Self

import numpy as np

from placement_service.solvers.constraints.base import Constraint
from placement_service.solvers.constraints.views import EmbeddingModel, KernelRules, SolutionView
from placement_service.solvers.data.linear import Terms
from placement_service.solvers.data.problem_data import ProblemData


class Transit(Constraint):
    """A path may start or end at a host with `transit: false`, but not pass it."""

    key = "transit"

    @classmethod
    def find(cls, problem: ProblemData) -> Self | None:
        return None if problem.network.transit.all() else cls()

    def holds(self, solution: SolutionView) -> bool:
        network = solution.problem.network
        paths = [*(link.arcs for link in solution.connections), *solution.fixed.values()]
        onward = [arcs[1:] for arcs in paths if len(arcs) > 1]
        return not onward or bool(network.transit[network.tail[np.concatenate(onward)]].all())

    def add_rows(self, model: EmbeddingModel) -> None:
        """No more links leave such a host than start on it."""
        network = model.problem.network
        transit, tail = network.transit.tolist(), network.tail.tolist()
        rows: Terms = defaultdict(list)
        for flow, e, variable in model.flow_variables():
            if not transit[tail[e]]:
                rows[flow, tail[e]].append((1, variable))
        for (psi, _, h), sigma in model.sigma.items():
            rows.get((("y", psi), h), []).append((-1, sigma))
        for k, link in enumerate(model.problem.service.links):
            for theta in model.graph.singles[link.between[0]]:
                for h in model.hosts[theta]:
                    rows.get((("z", k), h), []).append((-1, model.x[theta, h]))
        model.constrain("no_transit", rows, upper=0)

    def encode(self, rules: KernelRules) -> None:
        rules.restricts_paths = True

    def parts(self) -> Sequence[Constraint]:
        """An explanation cannot leave it out. It says that there is no route instead."""
        return []
