"""The server's end of one worker process."""

import os
import sys
from contextlib import suppress

import psutil

from placement_service.ledger.balance import Edition
from placement_service.server.workers.channel import Channel
from placement_service.server.workers.messages import Lesson

_EDITIONS_KEPT = 4
_NICENESS = 5


class Worker:
    """One thread at a time may use it."""

    def __init__(self, channel: Channel, pid: int) -> None:
        self.channel = channel
        self.is_slow = False  # then it has a low priority, which only root could raise again
        self._editions: dict[str, None] = {}  # those that it knows, the one used last at the end
        try:
            self._process = psutil.Process(pid)  # never signals another process that has come to have this id
        except psutil.Error:
            raise EOFError from None

    def lesson_for(self, edition: Edition) -> Lesson | None:
        """What to send before an order on this edition, if the worker does not know it."""
        is_known = edition.key in self._editions
        self._editions.pop(edition.key, None)
        self._editions[edition.key] = None
        if is_known:
            return None
        forget = next(iter(self._editions)) if len(self._editions) > _EDITIONS_KEPT else None
        self._editions.pop(forget or "", None)
        return Lesson(edition.key, edition.pickled, forget)

    def slow_down(self) -> None:
        """Let quick solves and the server itself go first."""
        self.is_slow = True
        with suppress(psutil.Error, OSError):
            niceness = self._process.nice() + _NICENESS
            # On Linux each thread has a priority of its own.
            ids = (
                [one.id for one in self._process.threads()]
                if sys.platform == "linux"
                else [self._process.pid]
            )
            for id in ids:
                os.setpriority(os.PRIO_PROCESS, id, niceness)

    def kill(self) -> None:
        with suppress(psutil.Error):
            self._process.kill()
        self.channel.close()
