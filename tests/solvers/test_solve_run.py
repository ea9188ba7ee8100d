"""The result so far, which is the answer if a solve is killed."""

from math import inf

import pytest

from placement_service import Status, load_service, load_substrate, place
from placement_service.examples import SPORTS_STREAM, TRANSIT_STUB_76
from placement_service.model.params import parse_params
from placement_service.model.request import ALGORITHMS
from placement_service.solvers import solve as solving
from placement_service.solvers.ilp import highs
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.solve import SolveRun
from tests.random_cases import constrained_case, random_case
from tests.server.hard import packing

BUDGET_S = 600


class Enough(BaseException):
    """Stands for the kill."""


def attempt_at(case, algorithm):
    return SolveRun(*case, algorithm, BUDGET_S, 0, parse_params(algorithm, None))


@pytest.fixture
def watch(monkeypatch):
    """Solves, and calls `look` after every change to any outcome."""
    looks = []

    def looking(method):
        def wrapper(*arguments):
            method(*arguments)
            for look in looks:
                look()

        return wrapper

    def watch(run, look):
        looks.append(look)
        try:
            return run.finish(explain=False, watched=True)
        finally:
            looks.clear()

    for name in ("update_incumbent", "refute", "raise_bound"):
        monkeypatch.setattr(SearchState, name, looking(getattr(SearchState, name)))
    return watch


def test_before_the_solve_nothing_is_claimed():
    result = attempt_at(random_case(0), "auto").so_far()
    assert (result.status, result.lower_bound) == (Status.NOT_FOUND, None)
    assert result.reasons[0].code == "budget_exhausted"


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 100), marks=pytest.mark.slow)])
def test_watching_changes_nothing_and_shows_nothing_false(watch, seeds):
    statuses = set()
    for seed in seeds:
        case = (constrained_case if seed % 2 else random_case)(seed, max_middle=2, max_terminals=2)
        truth = place(*case, budget_s=BUDGET_S, explain=False)
        optimum = truth.cost if truth.placed else inf
        for algorithm in ALGORITHMS:
            run, seen, note = attempt_at(case, algorithm), [], (seed, algorithm)
            final = watch(run, lambda run=run, seen=seen: seen.append(run.so_far()))
            assert final == place(*case, algorithm, BUDGET_S, explain=False), note
            for result in [*seen, run.so_far()]:
                statuses.add(result.status)
                assert (result.lower_bound or 0) <= optimum * (1 + 1e-6), note
                assert result.status is not Status.INFEASIBLE or optimum == inf, note
                assert result.status is not Status.OPTIMAL or result.cost == pytest.approx(optimum), note
            assert run.so_far().cost == pytest.approx(final.cost), note
    assert statuses == set(Status)


def test_an_incumbent_is_seen_before_highs_returns(monkeypatch):
    run, solve = attempt_at(packing(spare=True, num_hosts=3), "ilp1stage-plain"), highs.solve

    def solve_and_die(*arguments, **options):
        solve(*arguments, **options)
        raise Enough

    monkeypatch.setattr(highs, "solve", solve_and_die)
    with pytest.raises(Enough):
        run.finish(explain=False, watched=True)
    assert run.so_far().status is Status.FEASIBLE


@pytest.mark.parametrize("algorithm", ["ilp2stage-b", "ilp2stage-c"])
def test_the_second_stage_shows_its_placements_but_not_its_bounds(watch, algorithm):
    run, seen = attempt_at(packing(spare=True), algorithm), []

    def look():
        if not seen and (result := run.so_far()).placed:
            seen.append(result)
            raise Enough

    with pytest.raises(Enough):
        watch(run, look)
    assert (seen[0].status, seen[0].lower_bound) == (Status.FEASIBLE, None)


def test_a_bound_stays_while_ilp1stage_is_in_highs(watch, monkeypatch):
    run, seen = attempt_at(packing(spare=True, num_hosts=8), "ilp1stage"), []

    def look_and_die(*arguments, **options):
        seen.append(run.so_far())
        raise Enough

    monkeypatch.setattr(highs, "solve", look_and_die)
    with pytest.raises(Enough):
        watch(run, lambda: run.progress)
    assert seen[0].lower_bound == pytest.approx(24)


def test_a_placement_that_was_only_shown_is_not_lost_when_the_time_ends(monkeypatch):
    solve = solving.solve

    def only_show(algorithm, task, state):
        solve(algorithm, task, SearchState(on_incumbent=state.on_incumbent))

    monkeypatch.setattr(solving, "solve", only_show)
    run = attempt_at(packing(spare=True, num_hosts=3), "rec")
    assert run.finish(explain=False, watched=True).status is Status.FEASIBLE


def test_mcts_shows_its_best_while_it_searches(monkeypatch):
    def die(*arguments):
        see(*arguments)
        raise Enough

    see, params = SolveRun._note_incumbent, parse_params("mcts", {"rounds": 1000, "threads": 1})
    run = SolveRun(load_service(SPORTS_STREAM), load_substrate(TRANSIT_STUB_76), "mcts", 60, 0, params)
    monkeypatch.setattr(SolveRun, "_note_incumbent", die)
    with pytest.raises(Enough):
        run.finish(explain=False, watched=True)
    assert run.so_far().status is Status.FEASIBLE
    assert not run._task.deadline.passed
