"""The solvers against brute force and against each other, on seeded random cases."""

from collections import Counter
from math import inf
from random import Random

import pytest

from placement_service import load_service, load_substrate, place
from placement_service.composition.builder import augment
from placement_service.solvers import checks
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.ilp import search
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.steiner_dp.fixing import fixing_bounds
from placement_service.solvers.steiner_dp.relaxation import solve_relaxation
from tests.enumeration import optimum
from tests.random_cases import random_case

BUDGET_S = 120


def assert_proves(result, cost, note):
    assert result.status == ("infeasible" if cost is None else "optimal"), note
    assert result.cost == (None if cost is None else pytest.approx(cost, rel=1e-6)), note


def relaxed(service, substrate):
    problem, state = Problem(service, augment(service), substrate), SearchState()
    return (
        (None, None)
        if checks.infeasibilities(problem)
        else (solve_relaxation(problem, Deadline(BUDGET_S), state), state)
    )


def test_every_exact_algorithm_agrees_with_brute_force():
    costs = []
    for seed in range(60):
        case = random_case(seed, num_hosts=3, max_middle=1, max_terminals=2)
        costs.append(optimum(*case))
        for algorithm in ("auto", "ilp1stage", "ilp1stage-plain"):
            assert_proves(place(*case, algorithm, BUDGET_S), costs[-1], (seed, algorithm))
    assert 10 < costs.count(None) < 40


@pytest.mark.parametrize("seeds", [range(120), pytest.param(range(120, 900), marks=pytest.mark.slow)])
def test_the_programme_bounds_the_plain_ilp_and_the_ladder_meets_it(seeds):
    seen = Counter()
    for seed in seeds:
        case = random_case(seed, max_middle=2)
        plain = place(*case, "ilp1stage-plain", BUDGET_S)
        for algorithm in ("auto", "ilp1stage"):
            assert_proves(place(*case, algorithm, BUDGET_S), plain.cost, (seed, algorithm))
        tables, state = relaxed(*case)
        if tables:
            assert tables.value <= (plain.cost if plain.placed else inf) * (1 + 1e-9), seed
            seen[state.is_solved, plain.placed] += 1
    assert len(seen) == 4  # settled by the programme or left to the ILP, and feasible or not


def test_the_programme_alone_is_exact_for_trees_where_capacity_does_not_bind():
    num_placed = 0
    for seed in range(60):
        case = random_case(seed, roomy=True, aggregation=0, fixed_links=False, max_middle=2)
        plain, (tables, state) = place(*case, "ilp1stage-plain", BUDGET_S), relaxed(*case)
        if tables:
            assert state.is_solved, seed
            assert state.cost == pytest.approx(plain.cost if plain.placed else inf, rel=1e-6), seed
        num_placed += plain.placed
    assert num_placed > 25


def test_no_floor_is_above_the_cost_of_a_placement_that_makes_its_choice():
    num_choices = 0
    for seed in range(200):
        tables, state = relaxed(*random_case(seed, num_hosts=6))
        if tables and (solution := state.incumbent):
            fixing, hosts, limit = fixing_bounds(tables), tables.problem.hosts, state.cost * (1 + 1e-9)
            for node, host in zip(solution.nodes, solution.hosts, strict=True):
                assert node not in fixing.hosts or fixing.hosts[node][hosts[node] == host] <= limit, seed
            for link in solution.connections:
                if link.inlet in fixing.arcs:
                    column = hosts[solution.nodes[link.parent]] == solution.hosts[link.parent]
                    assert fixing.sends[link.outlet, link.inlet][column] <= limit, seed
                    assert (fixing.arcs[link.inlet][link.arcs] <= limit).all(), seed
                    num_choices += 1
    assert num_choices > 100


@pytest.mark.slow
def test_narrow_rounds_do_not_change_the_answer(monkeypatch):
    cases = [random_case(seed, num_hosts=5) for seed in range(60)]
    costs = [place(*case, budget_s=BUDGET_S).cost for case in cases]
    monkeypatch.setattr(search, "_FIRST_ROUND_SIZE", 2)
    for seed, case in enumerate(cases):
        assert_proves(place(*case, "ilp1stage", BUDGET_S), costs[seed], seed)


@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 600), marks=pytest.mark.slow)])
def test_proofs_hold_where_demands_miss_a_capacity_by_a_hair(seeds):
    for seed in seeds:
        rng = Random(seed)
        unit = rng.choice([1, 2**30])
        hosts = {f"h{n}": {"capacity": {"cpu": unit * rng.choice([2, 3, 4, 6])}} for n in range(3)}
        sizes = [
            rng.choice([1 / 3, 2 / 3, 1, 1, 2]) * (1 + rng.choice([0, 0, 1e-7, 2e-7, -1e-7, 1e-6]))
            for _ in range(rng.choice([5, 6]))
        ]
        vnfs = {f"v{n}": {"demand": {"cpu": unit * size}} for n, size in enumerate(sizes)}
        case = load_service({"vnfs": vnfs}), load_substrate({"hosts": hosts})
        best = optimum(*case)
        for algorithm in ("auto", "ilp1stage-plain"):
            assert_proves(place(*case, algorithm, BUDGET_S), best, (seed, algorithm))


@pytest.mark.parametrize("algorithm", ["auto", "ilp1stage", "ilp1stage-plain"])
def test_costs_that_are_tiny_beside_others_are_told_apart(algorithm):
    hosts = {f"h{n}": {"capacity": {"cpu": cpu}} for n, cpu in enumerate([1e-3, 5e14, 1e15, 2e14])}
    result = place(
        load_service({"vnfs": {"a": {"demand": {"cpu": 1e-3}}}}), load_substrate({"hosts": hosts}), algorithm
    )
    assert (result.status, result.instances[0].host) == ("optimal", "h2")
