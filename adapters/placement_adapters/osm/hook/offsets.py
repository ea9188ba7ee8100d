"""Tracks how far a partition may be committed, while its requests finish in any order."""

from asyncio import Future
from collections import deque


class Offsets:
    """The records of one partition that were read but are not yet committed."""

    def __init__(self) -> None:
        self._open: deque[tuple[int, Future[None] | None]] = deque()

    def add(self, offset: int, work: Future[None] | None) -> None:
        """Add a record. `work` ends when it is answered, and is None if it needs no answer."""
        if self._open and offset <= self._open[-1][0]:  # the partition is being read again
            self._open.clear()
        self._open.append((offset, work))

    def advance(self) -> int | None:
        """Return the offset before which every record is answered, or None if that has not moved."""
        resume = None
        while self._open and _is_answered(self._open[0][1]):
            resume = self._open.popleft()[0] + 1
        return resume


def _is_answered(work: Future[None] | None) -> bool:
    return work is None or (work.done() and not work.cancelled())
