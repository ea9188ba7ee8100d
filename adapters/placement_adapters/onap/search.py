"""Branch and bound around the engine, for the three things that a service cannot say.

These are zones other than the substrate's, that a reused instance takes no room, and that a demand should
stay where it is. The engine solves without them. If its answer breaks one, the candidates are split into
two cases that each rule that answer out. Most requests need a single solve.
"""

import heapq
import time
from collections.abc import Callable
from itertools import combinations, count

from placement_adapters.onap.candidates import Candidate, Domain
from placement_adapters.onap.rules import ZoneConstraint
from placement_adapters.onap.translation import AllowedCandidates, Assignment, Translation
from placement_service.model.errors import InputError
from placement_service.model.result import Result, Status
from placement_service.model.service import Service

Solve = Callable[[Service, float, bool], Result]  # with a budget, and whether to explain a rejection
_Rank = tuple[int, float]  # demands moved, then cost


def best_assignment(translation: Translation, solve: Solve, budget_s: float) -> Assignment:
    """Return the cheapest assignment among those that move the fewest demands, as far as time allows.

    Raises InputError if it finds none.
    """
    whole: AllowedCandidates = {domain: domain.candidates for domain in translation.problem.domains}
    first = solve(translation.service(whole), budget_s, True)
    deadline, order = time.monotonic() + budget_s, count()
    cases: list[tuple[_Rank, int, AllowedCandidates]] = [((_num_moved(whole), 0.0), next(order), whole)]
    best: tuple[_Rank, Assignment] | None = None
    is_proven = True
    while cases and not (best and best[0] <= cases[0][0]):
        allowed, left_s = heapq.heappop(cases)[2], deadline - time.monotonic()
        if allowed is not whole and left_s <= 0:
            is_proven = False
            break
        result = first if allowed is whole else solve(translation.service(allowed), left_s, False)
        if not result.placed:
            is_proven &= result.status is Status.INFEASIBLE
            continue
        assignment, cost = translation.assignment(allowed, result), result.cost or 0.0
        broken = _branch_on_zones(translation, allowed, assignment) or _branch_on_reuse(
            translation, allowed, assignment
        )
        rank = (_num_moved({domain: [one] for domain, one in assignment.items()}), cost)
        if not broken and (best is None or rank < best[0]):
            best = rank, assignment
        for case in broken or _branch_on_staying(allowed, assignment):
            if all(case.values()):
                heapq.heappush(cases, ((_num_moved(case), cost), next(order), case))
    if best is None:
        raise InputError(_why_not(translation, first, is_proven))
    return best[1]


def _num_moved(allowed: AllowedCandidates) -> int:
    return sum(
        domain.is_placed_now and not any(one.is_existing for one in allowed[domain]) for domain in allowed
    )


def _branch(
    allowed: AllowedCandidates, domain: Domain, test: Callable[[Candidate], object]
) -> list[AllowedCandidates]:
    return [
        {**allowed, domain: [one for one in allowed[domain] if bool(test(one)) is side]}
        for side in (True, False)
    ]


def _branch_on_staying(allowed: AllowedCandidates, assignment: Assignment) -> list[AllowedCandidates]:
    for domain, chosen in assignment.items():
        if not chosen.is_existing and any(one.is_existing for one in allowed[domain]):
            return _branch(allowed, domain, lambda one: one.is_existing)
    return []


def _branch_on_reuse(
    translation: Translation, allowed: AllowedCandidates, assignment: Assignment
) -> list[AllowedCandidates]:
    for domain, chosen in assignment.items():
        if (
            not chosen.reused
            and translation.uses_capacity(domain)
            and any(one.reused for one in allowed[domain])
        ):
            return _branch(allowed, domain, lambda one: one.reused)
    return []


def _branch_on_zones(
    translation: Translation, allowed: AllowedCandidates, assignment: Assignment
) -> list[AllowedCandidates]:
    for constraint in translation.problem.zone_constraints:
        for domain, other in combinations(constraint.domains, 2):
            zone = constraint.zone_of(assignment[domain])
            if (zone == constraint.zone_of(assignment[other])) != constraint.is_same:
                return _zone_cases(allowed, constraint, domain, zone)
    return []


def _zone_cases(
    allowed: AllowedCandidates, constraint: ZoneConstraint, domain: Domain, zone: str
) -> list[AllowedCandidates]:
    """Branch on whether one demand is in a zone, and propagate each case to the other demands."""
    inside, outside = dict(allowed), dict(allowed)
    for member in constraint.domains:
        there = [one for one in allowed[member] if constraint.zone_of(one) == zone]
        elsewhere = [one for one in allowed[member] if constraint.zone_of(one) != zone]
        if member is domain or constraint.is_same:
            inside[member], outside[member] = there, elsewhere
        else:
            inside[member] = elsewhere
    return [inside, outside]


def _why_not(translation: Translation, first: Result, is_proven: bool) -> str:
    problem = translation.problem
    policies = [*(constraint.policy for constraint in problem.zone_constraints), *problem.sized_by]
    under = f" under {' and '.join(map(str, policies))}" if policies else ""
    verdict = "No placement exists" if is_proven else "No placement was found within --budget"
    return " ".join([f"{verdict}{under}.", *(reason.message for reason in first.reasons[:5])])
