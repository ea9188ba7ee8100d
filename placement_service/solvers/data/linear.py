"""The rows of an ILP as plain data, and the rounding that makes them safe for a floating-point solver.

Where amounts miss a limit by a hair, HiGHS's tolerances make it accept what does not fit, and rule out what
does. So it gets each limit in small whole numbers, rounded down. That admits all that fits, and is exact for
round figures. A solution that fits only once rounded is cut off, and the model is solved again.
"""

from decimal import ROUND_CEILING, Context
from math import floor, log10
from typing import Any

from placement_service.solvers.data.network import SLACK

Term = tuple[float, Any]  # a coefficient and a variable
Terms = dict[Any, list[Term]]  # the left-hand sides of a family of rows, by any key
Row = tuple[float | None, list[Term], float | None]  # a lower bound, a sum and an upper bound

_MAX_UNITS = 30_000  # one unit is then well above HiGHS's tolerance of 1e-6
_ROUNDING = 1 + 1e-12
_SIX_DIGITS_UP = Context(prec=6, rounding=ROUND_CEILING)


def whole_number_scale(limit: float) -> float:
    """Return what to multiply amounts by, before rounding down, if they must sum to at most `limit`."""
    return 10.0 ** floor(log10(_MAX_UNITS / limit)) * _ROUNDING


def in_whole_numbers(terms: list[Term], limit: float) -> Row:
    """Return the row `sum of terms <= limit`, scaled and rounded down. The limit must be above 0."""
    scale = whole_number_scale(limit)
    return (
        None,
        [(floor(amount * scale), variable) for amount, variable in terms],
        floor(limit * SLACK * scale),
    )


def rounded_increase(needed: float, present: float) -> float:
    """Return what a limit lacks, rounded up to six digits, but not for the sake of a rounding error."""
    return float(_SIX_DIGITS_UP.create_decimal_from_float(float(needed * (1 - 1e-12) - present)))
