"""The server's end of one worker process."""

import os
import sys
from contextlib import suppress
from time import monotonic

import psutil

from placement_service.ledger.snapshot import SubstrateVersion
from placement_service.server.workers.channel import Channel

_NICENESS = 5


class Worker:
    """One thread at a time may use it."""

    def __init__(self, channel: Channel, pid: int, versions: frozenset[str]) -> None:
        """`versions` has the keys of those that the nursery had loaded when it forked this worker."""
        self.channel, self.versions, self.born_at = channel, versions, monotonic()
        self.is_slow = False  # then it has a low priority, which only root could raise again
        try:
            self._process = psutil.Process(pid)  # never signals another process that has come to have this id
        except psutil.Error:
            raise EOFError from None
        self._inherited = self._memory()

    def has(self, version: SubstrateVersion) -> bool:
        return version.key in self.versions

    @property
    def is_dead(self) -> bool:
        with suppress(psutil.Error):
            return not self._process.is_running() or self._process.status() == psutil.STATUS_ZOMBIE
        return True

    def memory_taken(self) -> int:
        """The bytes that it has taken, beyond those that it was forked with."""
        return self._memory() - self._inherited

    def _memory(self) -> int:
        with suppress(psutil.Error, OSError):
            memory = self._process.memory_info()
            return int(memory.rss - getattr(memory, "shared", 0))  # without the pages of libraries
        return 0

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
