"""The guides of docs/architecture.md, followed as a maintainer would, and the names of earlier releases."""

import re
from collections import Counter, defaultdict
from itertools import pairwise
from pathlib import Path

import pytest

from placement_service import load_service, load_substrate, place, place_batch
from placement_service.model import request
from placement_service.model.schema import Count
from placement_service.model.service import Service
from placement_service.solvers import algorithms, constraints
from placement_service.solvers.constraints.base import Constraint
from placement_service.solvers.warm_up import warm_up
from tests.enumeration import placements
from tests.random_cases import constrained_case

GUIDE = (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")
EXACT = ("auto", "ilp1stage", "ilp1stage-plain")
THREE_BOXES = {"vnfs": {name: {"demand": {"cpu": 1}} for name in "xyz"}}
TWO_HOSTS = load_substrate({"hosts": {"big": {"capacity": {"cpu": 100}}, "small": {"capacity": {"cpu": 2}}}})

# "Adding a solver" as the first release had it. Never edit it.
EARLIER_SOLVER = '''
from placement_service.solvers.draft import Draft
from placement_service.solvers.outcome import Outcome
from placement_service.solvers.task import Task

def first_fit(task: Task, outcome: Outcome) -> None:
    """For services without ports: each VNF on the cheapest host that still has room."""
    problem, draft = task.problem, Draft(task.problem)
    if problem.graph.inlets or problem.service.links:
        return
    for node, about in enumerate(problem.graph.nodes):
        task.deadline.check()
        prices = problem.prices.of_instance(about.vnf, problem.demand[node], problem.hosts[node])
        costs = draft.goal(node, prices)
        draft.add_instance(node, int(costs.argmin()))
    outcome.offer(draft)
'''


def code_of(section):
    return re.search(rf"## {section}\n.*?```python\n(.*?)```", GUIDE, re.DOTALL)[1]


def defined_by(code, name):
    exec(code, names := {})
    return names[name]


class Extended(Service):
    max_per_host: Count | None = None
    disjoint: bool = False


def extended(data, **keys):
    return Extended._parse(data | keys, "")


@pytest.fixture
def add_family():
    warm_up()  # its own service lacks the new keys, which here are only in a subclass
    before = list(constraints.FAMILIES)
    yield constraints.FAMILIES.append
    constraints.FAMILIES[:] = before


@pytest.fixture
def _max_per_host(add_family):
    add_family(defined_by(code_of("Adding a constraint"), "MaxPerHost"))


def most_on_a_host(placement):
    return max(Counter(one.host for one in placement.instances).values())


@pytest.mark.parametrize("code", [code_of("Adding a solver"), EARLIER_SOLVER], ids=["present", "earlier"])
def test_the_guides_solver_places_a_service(code, monkeypatch):
    monkeypatch.setitem(algorithms._ALGORITHMS, "first-fit", defined_by(code, "first_fit"))
    monkeypatch.setattr(request, "ALGORITHMS", (*request.ALGORITHMS, "first-fit"))
    service = load_service(THREE_BOXES | {"anti_affinity": [{"vnfs": ["x", "y"]}]})
    result = place(service, TWO_HOSTS, algorithm="first-fit")
    assert (result.status, [one.host for one in result.instances]) == ("feasible", ["big", "small", "big"])


def test_every_alias_leads_to_something():
    from placement_service.solvers.draft import Draft
    from placement_service.solvers.outcome import Outcome

    from placement_service.composition.builder import augment
    from placement_service.solvers.compat import ALIASES
    from placement_service.solvers.problem import Problem

    problem = Problem(service := load_service(THREE_BOXES), augment(service), TWO_HOSTS)
    samples = {
        type(one): one
        for one in (Draft(problem), Outcome(), problem, problem.unit_costs, problem.graph.nodes[0])
    }
    assert [(kind, old) for kind in ALIASES for old in ALIASES[kind] if not hasattr(samples[kind], old)] == []


def test_the_other_names_that_the_manual_has_offered_still_import():
    from placement_adapters.topology import list_topologies, load_topology
    from placement_service.descriptors.files import gather_files
    from placement_service.descriptors.reader import DescriptorReader
    from placement_service.solvers.prebuilt import Locator

    assert all(map(callable, (list_topologies, load_topology, gather_files, Locator, warm_up)))
    assert {"recognises", "read"} <= set(vars(DescriptorReader))


@pytest.mark.usefixtures("_max_per_host")
@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 120), marks=pytest.mark.slow)])
def test_the_guides_constraint_agrees_with_exhaustive_search(seeds):
    num_binding = 0
    for seed in seeds:
        plain, substrate = constrained_case(seed, num_hosts=3, roomy=True, max_middle=2, max_terminals=2)
        valid = list(placements(plain, substrate))
        optimum = min((cost for placement, cost in valid if most_on_a_host(placement) <= 2), default=None)
        num_binding += optimum != min((cost for _, cost in valid), default=None)
        service = extended(plain.to_dict(), max_per_host=2)
        for algorithm in (*EXACT, "ilp2stage-b"):
            result = place(service, substrate, algorithm=algorithm, budget_s=60, explain=False)
            assert not result.placed or most_on_a_host(result) <= 2, (seed, algorithm)
            if algorithm in EXACT:
                expected = ("infeasible", None) if optimum is None else ("optimal", pytest.approx(optimum))
                assert (result.status, result.cost) == expected, (seed, algorithm)
    assert num_binding


@pytest.mark.usefixtures("_max_per_host")
def test_the_guides_constraint_holds_in_a_batch_and_is_named_in_a_rejection():
    batch = place_batch([extended(THREE_BOXES, max_per_host=2)] * 3, TWO_HOSTS, budget_s=60)
    assert [most_on_a_host(result) for result in batch if result.placed] == [2, 2]
    [reason] = place(extended(THREE_BOXES, max_per_host=1), TWO_HOSTS, budget_s=60).reasons
    assert (reason.code, reason.field, reason.cause) == ("constraint_conflict", "max_per_host", "substrate")


@pytest.mark.usefixtures("_max_per_host")
@pytest.mark.parametrize("algorithm", ["rec", "mcts"])
def test_a_method_without_a_form_of_the_constraint_says_so(algorithm):
    result = place(extended(THREE_BOXES, max_per_host=2), TWO_HOSTS, algorithm=algorithm)
    assert [(result.status, one.code, one.field) for one in result.reasons] == [
        ("not_found", "method_exhausted", "max_per_host")
    ]


class DisjointPaths(Constraint):
    """No two fixed links share a substrate link. It has no form for the path searches."""

    key = "disjoint"

    @classmethod
    def find(cls, problem):
        return cls() if problem.service.disjoint else None

    def holds(self, solution):
        links = [link for arcs in solution.fixed.values() for link in solution.problem.network.link[arcs]]
        return len(set(links)) == len(links)

    def add_rows(self, model):
        rows = defaultdict(list)
        for (_, arc), variable in model.z.items():
            rows[model.problem.network.link[arc]].append((1, variable))
        model.constrain("disjoint", rows, upper=1)


@pytest.mark.parametrize("algorithm", EXACT)
def test_a_constraint_on_paths_is_solved_exactly_where_the_shortest_path_leaves_no_second(
    add_family, algorithm
):
    add_family(DisjointPaths)
    prices = {"sa": 1, "ab": 1, "bt": 1, "sb": 3, "at": 3}
    links = [{"from": ends[0], "to": ends[1], "price": price} for ends, price in prices.items()]
    substrate = load_substrate({"hosts": {name: {} for name in "sabt"}, "links": links})
    data = {"objective": "price", "vnfs": {"x": {"hosts": "s"}, "y": {"hosts": "t"}}}
    service = extended(data, links=[{"between": ["x", "y"]}] * 2, disjoint=True)
    result = place(service, substrate, algorithm=algorithm, budget_s=60)
    assert (result.status, result.cost) == ("optimal", 8)
    assert len({frozenset(hop) for link in result.links for hop in pairwise(link.path)}) == 4
