"""How long a request may take, and whether its caller still waits."""

import threading
from math import inf
from time import monotonic

_MARGIN_S = 0.05
_MARGIN_SHARE = 0.1
# A solver that stops by itself gives a fuller answer than one that is killed, so it gets this much longer.
_GRACE_S = 0.01
_GRACE_SHARE = 0.04
_MAX_EXTENSION_S = 120.0  # so that a request ends even if its substrate never stops changing


def time_allowed(budget_s: float, until_deadline_s: float | None) -> float:
    """Return the smaller of the budget and the time to the gRPC deadline less a margin for the reply."""
    if until_deadline_s is None:
        return budget_s
    # A solver overruns more on a long solve. A tight deadline still leaves half of itself for solving.
    margin_s = min(_MARGIN_S + _MARGIN_SHARE * until_deadline_s, until_deadline_s / 2)
    return min(budget_s, until_deadline_s - margin_s)


class Cancelled(Exception):
    """Nobody waits for the answer any more."""


class Budget:
    """The time that one request may take, counted from when this object is made.

    The solver should stop at `ends`, and its worker is killed at `kill_at`. Both are on the monotonic clock,
    which all processes of a machine share.
    """

    def __init__(self, budget_s: float, until_deadline_s: float | None = None) -> None:
        allowed_s = time_allowed(budget_s, until_deadline_s)
        grace_s = _GRACE_S + _GRACE_SHARE * allowed_s
        if until_deadline_s is not None:
            grace_s = min(grace_s, (until_deadline_s - allowed_s) / 2)
        self._extended_to = now = monotonic()
        self._deadline = now + (inf if until_deadline_s is None else until_deadline_s)
        self._latest_end = now + time_allowed(budget_s + _MAX_EXTENSION_S, until_deadline_s)
        self.ends = now + allowed_s
        self.kill_at = self.ends + grace_s
        self.is_cancelled = False
        self.wake = threading.Event()  # what its thread waits on in a queue

    def exclude(self, start: float, end: float) -> None:
        """Do not charge the request for this span of time, as far as its gRPC deadline allows.

        Spans are given in order, and no moment counts twice.
        """
        seconds = min(end - max(start, self._extended_to), self._latest_end - self.ends)
        if seconds > 0:
            self._extended_to = end
            self.ends += seconds
            self.kill_at = min(self.kill_at + seconds, (self.ends + self._deadline) / 2)

    def cancel(self) -> None:
        """Note that the caller no longer waits, and wake the request if it is in a queue."""
        self.is_cancelled = True
        self.wake.set()
