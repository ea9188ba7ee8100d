"""The least and the most instances that a VNF may have."""

from collections.abc import Sequence
from math import inf
from typing import Self

import numpy as np

from placement_service.model.errors import quoted
from placement_service.model.result import Cause, Reason
from placement_service.solvers.constraints.base import CompositionConstraint, Constraint
from placement_service.solvers.constraints.views import (
    CompositionModel,
    EmbeddingModel,
    HostsOf,
    KernelRules,
    LinearModel,
    SolutionView,
)
from placement_service.solvers.data.linear import Terms
from placement_service.solvers.data.problem_data import ProblemData
from placement_service.solvers.kernels.compiler import Flags, Ints


class Cardinality(CompositionConstraint):
    """`min_instances` and `max_instances`. An idle instance, which feeds nothing, cannot meet a minimum."""

    key = "min_instances"

    def __init__(self, counts: dict[str, tuple[int, float]]) -> None:
        self._counts = counts  # by VNF, the least and the most
        self.filtered_vnfs = counts.keys()
        self.required_vnfs = [vnf for vnf, (least, _) in counts.items() if least]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Cardinality) and self._counts == other._counts

    def __hash__(self) -> int:
        return hash(frozenset(self._counts.items()))

    @classmethod
    def find(cls, problem: ProblemData) -> Self | None:
        counts = {
            name: (vnf.min_instances, vnf.max_instances or inf)
            for name, vnf in problem.service.vnfs.items()
            if (vnf.min_instances or vnf.max_instances) and not vnf.is_single
        }
        return cls(counts) if counts else None

    def holds(self, solution: SolutionView) -> bool:
        return all(
            least <= len(solution.hosts_of[vnf]) <= most for vnf, (least, most) in self._counts.items()
        )

    def filter_hosts(self, vnf: str, hosts: Ints, hosts_of: HostsOf) -> Flags:
        return np.full(len(hosts), len(hosts_of.get(vnf, ())) < self._counts[vnf][1])

    def add_rows(self, model: EmbeddingModel) -> None:
        self._limit_counts(model)
        if self.required_vnfs:
            # x[theta, h] - the links that start at those instances <= 0
            nodes = model.graph.nodes
            rows: Terms = {key: [(1, x)] for key, x in model.x.items() if not nodes[key[0]].is_single}
            for (_, o, h), sigma in model.sigma.items():
                rows.get((model.graph.outlets[o].node, h), []).append((-1, sigma))
            model.constrain("no_idle_instance", rows, upper=0)

    def add_composition_rows(self, model: CompositionModel) -> None:
        self._limit_counts(model)
        if self.required_vnfs:
            # X[theta] - the links that start at theta <= 0
            outlets = model.graph.outlets
            rows: Terms = {
                theta: [
                    (1, model.X[theta]),
                    *((-1, model.I[o, i]) for o in node.outlets for i in outlets[o].inlets),
                ]
                for theta, node in enumerate(model.graph.nodes)
                if not node.is_single
            }
            model.constrain("no_idle_instance", rows, upper=0)

    def _limit_counts(self, model: LinearModel) -> None:
        """least <= the sum of X[theta] over the nodes of a VNF <= most"""
        sums: Terms = {vnf: [] for vnf in self._counts}
        for theta, node in enumerate(model.graph.nodes):
            sums.get(node.vnf, []).append((1, model.X[theta]))
        model.add_rows(
            "instance_counts", ((least, sums[vnf], most) for vnf, (least, most) in self._counts.items())
        )

    def encode(self, rules: KernelRules) -> None:
        rules.counts |= self._counts

    def parts(self) -> Sequence[Constraint]:
        return [Cardinality({vnf: limits}) for vnf, limits in self._counts.items()]

    def conflict(self, *, is_alone: bool) -> Reason:
        [vnf] = self._counts
        message = (
            f"No composition has a number of {quoted(vnf)} within its limits, each serving some terminal."
        )
        return Reason(code="not_composable", message=message, cause=Cause.SERVICE, vnf=vnf)
