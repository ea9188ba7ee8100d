"""Branch and bound around the engine, for the three things that a service cannot say.

These are zones other than the substrate's, that a reused instance takes no room, and that a demand should
stay where it is. The engine solves without them. If its answer breaks one, the candidates are split into
two cases that each rule that answer out. Most requests need a single solve.
"""

import heapq
import time
from collections.abc import Callable
from itertools import combinations, count

from placement_adapters.onap.candidates import Candidate, Need
from placement_adapters.onap.rules import Zoning
from placement_adapters.onap.translation import Choice, Options, Translation
from placement_service.model.errors import InputError
from placement_service.model.result import Result, Status
from placement_service.model.service import Service

Solve = Callable[[Service, float, bool], Result]  # with a budget, and whether to explain a rejection
_Rank = tuple[int, float]  # demands moved, then cost


def best_choice(translation: Translation, solve: Solve, budget_s: float) -> Choice:
    """The cheapest of the choices that move the fewest demands, if time allows. Raises InputError."""
    whole: Options = {need: need.candidates for need in translation.problem.needs}
    first = solve(translation.service(whole), budget_s, True)
    deadline, order = time.monotonic() + budget_s, count()
    cases: list[tuple[_Rank, int, Options]] = [((_num_moved(whole), 0.0), next(order), whole)]
    best: tuple[_Rank, Choice] | None = None
    is_proven = True
    while cases and not (best and best[0] <= cases[0][0]):
        options, left_s = heapq.heappop(cases)[2], deadline - time.monotonic()
        if options is not whole and left_s <= 0:
            is_proven = False
            break
        result = first if options is whole else solve(translation.service(options), left_s, False)
        if not result.placed:
            is_proven &= result.status is Status.INFEASIBLE
            continue
        choice, cost = translation.choice(options, result), result.cost or 0.0
        broken = _split_by_zone(translation, options, choice) or _split_by_reuse(translation, options, choice)
        rank = (_num_moved({need: [one] for need, one in choice.items()}), cost)
        if not broken and (best is None or rank < best[0]):
            best = rank, choice
        for case in broken or _split_by_staying(options, choice):
            if all(case.values()):
                heapq.heappush(cases, ((_num_moved(case), cost), next(order), case))
    if best is None:
        raise InputError(_why_not(translation, first, is_proven))
    return best[1]


def _num_moved(options: Options) -> int:
    return sum(need.is_placed_now and not any(one.is_existing for one in options[need]) for need in options)


def _divided(options: Options, need: Need, test: Callable[[Candidate], object]) -> list[Options]:
    return [
        {**options, need: [one for one in options[need] if bool(test(one)) is side]} for side in (True, False)
    ]


def _split_by_staying(options: Options, choice: Choice) -> list[Options]:
    for need, chosen in choice.items():
        if not chosen.is_existing and any(one.is_existing for one in options[need]):
            return _divided(options, need, lambda one: one.is_existing)
    return []


def _split_by_reuse(translation: Translation, options: Options, choice: Choice) -> list[Options]:
    for need, chosen in choice.items():
        if not chosen.reused and translation.takes_room(need) and any(one.reused for one in options[need]):
            return _divided(options, need, lambda one: one.reused)
    return []


def _split_by_zone(translation: Translation, options: Options, choice: Choice) -> list[Options]:
    for zoning in translation.problem.zonings:
        for need, other in combinations(zoning.needs, 2):
            zone = zoning.zone_of(choice[need])
            if (zone == zoning.zone_of(choice[other])) != zoning.is_same:
                return _in_or_out(options, zoning, need, zone)
    return []


def _in_or_out(options: Options, zoning: Zoning, need: Need, zone: str) -> list[Options]:
    """The cases that one demand is in a zone and that it is not, with what follows for the others."""
    inside, outside = dict(options), dict(options)
    for member in zoning.needs:
        there = [one for one in options[member] if zoning.zone_of(one) == zone]
        elsewhere = [one for one in options[member] if zoning.zone_of(one) != zone]
        if member is need or zoning.is_same:
            inside[member], outside[member] = there, elsewhere
        else:
            inside[member] = elsewhere
    return [inside, outside]


def _why_not(translation: Translation, first: Result, is_proven: bool) -> str:
    problem = translation.problem
    policies = [*(zoning.policy for zoning in problem.zonings), *problem.sized_by]
    under = f" under {' and '.join(map(str, policies))}" if policies else ""
    verdict = "No placement exists" if is_proven else "No placement was found within --budget"
    return " ".join([f"{verdict}{under}.", *(reason.message for reason in first.reasons[:5])])
