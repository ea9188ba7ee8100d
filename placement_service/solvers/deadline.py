"""The limits of a solver's work. A deadline is the only clock that it reads."""

from time import monotonic


class OutOfTime(Exception):
    """Ends a piece of work that has no partial result."""


class TooLarge(Exception):
    """Ends a piece of work that would not fit in memory."""


class Deadline:
    """The moment `seconds` from now, on the monotonic clock."""

    def __init__(self, seconds: float) -> None:
        self._end = monotonic() + seconds

    @property
    def remaining(self) -> float:
        """The seconds that are left, or 0."""
        return max(0.0, self._end - monotonic())

    @property
    def passed(self) -> bool:
        """Whether no time is left."""
        return monotonic() >= self._end

    def check(self) -> None:
        """Raise OutOfTime if the deadline has passed."""
        if monotonic() >= self._end:
            raise OutOfTime

    def share(self, fraction: float) -> "Deadline":
        """Return a deadline after this fraction of the time left, which leaves the rest for later steps."""
        return Deadline(self.remaining * fraction)
