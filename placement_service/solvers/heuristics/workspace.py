"""The memory of one search. The kernels allocate none, and keep all their state in it."""

import numpy as np

from placement_service.solvers.heuristics.encoding import encode_graph
from placement_service.solvers.heuristics.kernels.breadth_first import FRONTIER, REACHED, Tree
from placement_service.solvers.heuristics.kernels.candidates import REQUEST, Neighbours
from placement_service.solvers.heuristics.kernels.cheapest_first import PATH, PROGRESS, Paths
from placement_service.solvers.heuristics.kernels.look_ahead import FRAME, LookAhead
from placement_service.solvers.heuristics.kernels.mapping import COUNTERS, STEP, WAITING, Mapping
from placement_service.solvers.heuristics.kernels.records import Tables
from placement_service.solvers.heuristics.kernels.rules import TIMES, Rules
from placement_service.solvers.problem import Problem

SLICE = 200_000  # the work between two looks at the clock: a millisecond or two

_MAX_CANDIDATES = 100_000
_MAX_VERDICT_BITS = 18
_PATHS_PER_ARC = 8  # one is enough where no delay matters


def empty_mapping(problem: Problem, tables: Tables) -> Mapping:
    """Allocate a mapping in which nothing is placed."""
    graph = encode_graph(problem.graph)
    # The limit is checked for inlets only, so fixed links can pass it.
    queue = np.empty(tables.max_waiting + len(problem.service.links), WAITING)
    steps = np.zeros(1 + len(queue) + len(tables.singles), STEP)
    steps["key"][0] = graph.key
    return Mapping(
        steps,
        np.empty(tables.max_arcs, np.int64),
        queue,
        tables.spare.copy(),
        np.zeros(len(tables.singles), np.int64),
        problem.residual.copy(),
        problem.network.residual.copy(),
        np.zeros(1, COUNTERS),
    )


def new_look_ahead(tables: Tables, mapping: Mapping) -> LookAhead:
    """Allocate the stack and the cache of the look-ahead."""
    size = len(mapping.steps)
    bits = min((64 * (size + len(tables.options))).bit_length(), _MAX_VERDICT_BITS)
    return LookAhead(
        np.zeros(1 << bits, np.uint64),
        np.empty_like(mapping.spare),
        np.empty(size, np.int64),
        np.empty(size, FRAME),
    )


def new_neighbours(tables: Tables, rules: Rules, mapping: Mapping) -> Neighbours:
    """Allocate the list of candidates, and the path searches that fill it."""
    num_hosts = tables.allowed.shape[1]
    most_options = int((tables.needs["end_option"] - tables.needs["first_option"]).max())
    # Under rules a host can offer a new instance and one that is there, each along two paths.
    per_host, num_paths = (4, 1 + _PATHS_PER_ARC * len(tables.arcs)) if rules.apply else (1, 0)
    return Neighbours(
        np.empty(min(most_options * num_hosts * per_host, _MAX_CANDIDATES), STEP),
        Tree(np.zeros(num_hosts, REACHED), np.empty(num_hosts, np.int64), np.zeros(1, FRONTIER)),
        Paths(
            np.empty(num_paths, PATH),
            np.empty(num_paths, np.int64),
            np.empty(num_paths, np.int64),
            np.full(num_hosts, -1, np.int64),
            np.zeros(1, PROGRESS),
        ),
        np.zeros(1, REQUEST),
        np.zeros(num_hosts, np.int64),
        np.zeros(len(mapping.steps), np.int64),
        np.zeros(len(mapping.steps), TIMES),
    )
