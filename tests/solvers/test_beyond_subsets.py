"""What `auto` does where the programme over all subsets is out of reach, or does not settle a request."""

from math import inf
from random import Random

import pytest

from placement_service import load_service, load_substrate, place
from placement_service.bench.growth import sports_for
from placement_service.composition.builder import augment
from placement_service.model.params import Params
from placement_service.simulation.requests import pin_ends
from placement_service.simulation.transit_stub import transit_stub
from placement_service.solvers import checks, portfolio
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp import families, relaxation
from placement_service.solvers.steiner_dp.costs import RelaxedCosts
from placement_service.solvers.steiner_dp.dual_ascent import dual_ascent
from placement_service.solvers.steiner_dp.lagrangian import LagrangianHeuristic
from placement_service.solvers.task import Task
from tests.random_cases import random_case

LONG = 600


def problems(seeds, **shape):
    """Random problems that pass the quick checks, each with its optimum."""
    for seed in seeds:
        service, substrate = random_case(seed, num_hosts=5, max_middle=2, **shape)
        problem = Problem(service, augment(service), substrate)
        if not checks.infeasibilities(problem):
            result = place(service, substrate, budget_s=LONG)
            yield seed, problem, result.cost if result.placed else inf


def sports(num_viewers, seed, num_hosts=76):
    substrate = transit_stub(rng := Random(seed), 450, num_hosts)
    service = pin_ends(sports_for(num_viewers), substrate, rng)
    return Problem(service, augment(service), substrate)


def without_subsets(problem, rounds):
    state, costs = SearchState(), RelaxedCosts(problem, problem.unit_costs, Deadline(LONG))
    if costs.base < inf:
        dual_ascent(costs, Deadline(LONG), state)
        LagrangianHeuristic(costs, None, 0, state).run(Deadline(LONG), rounds=rounds)
    return state


def test_shared_costs_and_runs_enclose_the_optimum():
    num_met = 0
    for seed, problem, optimum in problems(range(250), max_terminals=5, aggregation=0.1):
        state = without_subsets(problem, rounds=4)
        assert (state.lower_bound or 0) * (1 - 1e-9) <= optimum <= state.cost * (1 + 1e-6), seed
        num_met += state.incumbent is not None and state.is_solved
    assert num_met > 20


@pytest.mark.parametrize("seed", range(3))
def test_they_come_close_to_the_optimum_of_ten_viewers(seed):
    problem = sports(10, seed)
    optimum, state = place(problem.service, problem.substrate).cost, without_subsets(problem, rounds=40)
    assert 0.9 * optimum < state.lower_bound <= optimum * (1 + 1e-9)
    assert optimum * (1 - 1e-9) <= state.cost < 1.02 * optimum


def test_more_rounds_give_a_cheaper_placement():
    problem = sports(30, 0)
    assert without_subsets(problem, rounds=60).cost < without_subsets(problem, rounds=1).cost < inf


@pytest.mark.slow
def test_multipliers_raise_the_bound_but_never_past_the_optimum():
    num_raised = num_cheaper = 0
    for seed, problem, optimum in problems(range(400), max_terminals=4):
        state = SearchState()
        tables = relaxation.solve_relaxation(problem, Deadline(LONG), state)
        first_cost = state.cost
        LagrangianHeuristic(tables, tables.family, 0, state).run(Deadline(LONG), rounds=15)
        assert state.lower_bound <= optimum * (1 + 1e-9), seed
        num_raised += state.lower_bound > tables.value * 1.001
        num_cheaper += state.cost < first_cost
    assert num_raised > 5
    assert num_cheaper > 5


@pytest.mark.parametrize("algorithm", ["auto", "ilp1stage"])
def test_the_portfolio_stays_exact_without_subsets(monkeypatch, algorithm):
    cases = list(problems(range(80)))
    monkeypatch.setattr(relaxation, "MAX_EXACT_TERMINALS", -1)
    for seed, problem, optimum in cases:
        result = place(problem.service, problem.substrate, algorithm, LONG)
        expected = ("optimal", pytest.approx(optimum)) if optimum < inf else ("infeasible", None)
        assert (result.status, result.cost) == expected, seed


@pytest.mark.parametrize("count", [1, 5, 200])
def test_every_split_of_an_interval_is_two_earlier_intervals_that_make_it_up(count):
    start, end, (first, part, rest) = families._intervals(count)
    assert (start[-1], end[-1]) == (0, count)
    for whole in range(len(start)):
        for one, other in zip(*(side[first[whole] : first[whole + 1]] for side in (part, rest)), strict=True):
            assert (start[one], end[one], end[other]) == (start[whole], start[other], end[whole])
            assert max(one, other) < whole


def test_hundreds_of_terminals_are_placed_and_proven_where_they_share_nothing():
    viewers = {f"t{n}": {"hosts": ["ab"[n % 2]], "ingress": {"in": {}}} for n in range(300)}
    out = {"to": [f"{name}.in" for name in viewers], "max_children": 300}
    service = load_service(
        {"vnfs": {"source": {"rate": 1, "hosts": ["a"], "egress": {"out": out}}, **viewers}}
    )
    substrate = load_substrate(
        {"hosts": {"a": {}, "b": {}}, "links": [{"from": "a", "to": "b", "bandwidth": 600}]}
    )
    result = place(service, substrate, budget_s=LONG)
    assert (result.status, result.cost) == ("optimal", pytest.approx(150 / 600))


@pytest.mark.parametrize(
    ("limits", "status"), [({"min_instances": 8}, "feasible"), ({"max_instances": 1}, "infeasible")]
)
def test_counts_of_instances_are_met_or_refuted_where_the_ilp_cannot_run(monkeypatch, limits, status):
    substrate = transit_stub(rng := Random(0), 450)
    service = pin_ends(sports_for(24), substrate, rng).to_dict()
    service["vnfs"]["cache3"] |= limits
    monkeypatch.setattr(portfolio, "_PATIENCE", 0)
    problem, state = Problem(service := load_service(service), augment(service), substrate), SearchState()
    portfolio._improve(Task(problem, Deadline(LONG), 0, Params()), None, state)
    assert (state.incumbent is not None, state.lower_bound == inf) == (
        status == "feasible",
        status == "infeasible",
    )
