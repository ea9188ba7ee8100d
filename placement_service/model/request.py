"""What a caller chooses besides the service and the substrate."""

import math
from numbers import Integral, Real

from placement_service.model.errors import InputError, quoted, suggestion

ALGORITHMS = ("auto", "ilp1stage", "ilp1stage-plain", "ilp2stage-b", "ilp2stage-c", "rec", "mcts")
DEFAULT_ALGORITHM = "auto"
DEFAULT_BUDGET_S = 5.0
SOLVER_SHARE = 0.97  # of the budget: the rest is for stopping and verifying


def check_request(algorithm: str, budget_s: object, seed: object) -> None:
    """Raise InputError unless the algorithm is known, and the budget and the seed are in range."""
    if algorithm not in ALGORITHMS:
        cure = suggestion(str(algorithm), ALGORITHMS)
        raise InputError(f"unknown algorithm {quoted(algorithm)}. {cure}", field="algorithm")
    if not isinstance(budget_s, Real) or not 0 < float(budget_s) < math.inf:
        raise InputError(f"must be a number of seconds above 0, not {quoted(budget_s)}.", field="budget_s")
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**64:
        raise InputError(f"must be a whole number from 0 to 2^64 - 1, not {quoted(seed)}.", field="seed")
