"""How long a request may take."""

_MARGIN_S = 0.05
_MARGIN_SHARE = 0.1


def time_allowed(budget_s: float, until_deadline_s: float | None) -> float:
    """The smaller of the budget and the time to the gRPC deadline, less a margin for the reply."""
    if until_deadline_s is None:
        return budget_s
    # A solver overruns more on a long solve. A tight deadline still leaves half of itself for solving.
    margin_s = min(_MARGIN_S + _MARGIN_SHARE * until_deadline_s, until_deadline_s / 2)
    return min(budget_s, until_deadline_s - margin_s)
