"""Loads or compiles every kernel, so that no request's budget pays for it."""

import sys
from threading import Lock
from typing import Any

import numpy as np
from numba.core import event

from placement_service.composition.builder import augment
from placement_service.model.params import Params
from placement_service.model.request import ALGORITHMS
from placement_service.model.service import parse_service
from placement_service.model.substrate import parse_substrate
from placement_service.solvers.algorithms import solve
from placement_service.solvers.data.network import PathRequirement
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.dual_ascent import dual_ascent
from placement_service.solvers.task import Task

# The least that runs every kernel: two branches, one of them through a relay with two children.
_SERVICE = {
    "vnfs": {
        "source": {"rate": 1, "egress": {"one": {"to": "relay.in"}, "two": {"to": "c.in"}}},
        "relay": {"ingress": {"in": {}}, "egress": {"out": {"to": ["a.in", "b.in"], "max_children": 2}}},
        **{name: {"hosts": "far", "ingress": {"in": {}}} for name in "abc"},
    }
}
_SUBSTRATE = {"hosts": {"near": {}, "far": {}}, "links": [{"from": "near", "to": "far", "bandwidth": 9}]}

_lock = Lock()
_is_warm = False


class _Announcer(event.Listener):  # type: ignore[misc]
    """numba calls it only when it has to compile."""

    has_spoken = False

    def on_start(self, _: Any) -> None:
        if not self.has_spoken and sys.stderr and sys.stderr.isatty():
            print(
                "Compiling the solver for this machine. This happens once, and takes up to a minute.",
                file=sys.stderr,
            )
        self.has_spoken = True

    def on_end(self, _: Any) -> None:
        pass


def warm_up() -> None:
    """Load or compile every kernel, once in a process. Tell a user at a terminal if it has to compile."""
    global _is_warm
    with _lock:
        if _is_warm:
            return
        service = parse_service(_SERVICE, "")
        problem = Problem(service, augment(service), parse_substrate(_SUBSTRATE, ""))
        ample = Deadline(3600)
        with event.install_listener("numba:compile", _Announcer()):
            for algorithm in ALGORITHMS:
                solve(algorithm, Task(problem, ample, 0, Params()))
            # Only requests with many terminals, or with bounds on delay that bind, would reach these.
            dual_ascent(
                costs := RelaxedCosts(problem, problem.unit_costs, ample, timed=True), ample, SearchState()
            )
            costs.path_costs(PathRequirement(1.0, max_latency=1.0), np.array([0]), np.zeros((1, 1)))
        _is_warm = True
