"""The limits of a solver's work. A deadline is the only clock that it reads."""

from time import monotonic


class OutOfTime(Exception):
    """Ends a piece of work that has no partial result."""


class TooLarge(Exception):
    """Ends a piece of work that would not fit in memory."""


class Deadline:
    """The moment `seconds` from now."""

    def __init__(self, seconds: float) -> None:
        self._end = monotonic() + seconds

    @property
    def remaining(self) -> float:
        return max(0.0, self._end - monotonic())

    @property
    def passed(self) -> bool:
        return monotonic() >= self._end

    def check(self) -> None:
        if monotonic() >= self._end:
            raise OutOfTime

    def share(self, fraction: float) -> "Deadline":
        """An earlier deadline, that leaves time for what comes after."""
        return Deadline(self.remaining * fraction)
