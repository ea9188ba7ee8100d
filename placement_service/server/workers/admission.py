"""Admission control: limits how many requests run at once, and how many may wait."""

import threading
from collections import deque
from time import monotonic

from placement_service.server.budget import Budget


class QueueFull(Exception):
    """The request is shed, because too many others are waiting."""


class AdmissionQueue:
    """A semaphore with `size` permits, for which at most `max_waiting` requests may wait."""

    def __init__(self, size: int, max_waiting: int) -> None:
        self.size, self.num_running = size, 0
        self._max_waiting = max_waiting
        self._waiting: deque[Budget] = deque()
        self._admitted: set[Budget] = set()  # they have a permit, and have not woken yet
        self._is_closed = False
        self._lock = threading.Lock()

    @property
    def num_waiting(self) -> int:
        """The number of requests that wait for a permit."""
        return len(self._waiting)

    def try_acquire(self) -> bool:
        """Take a permit if one is free, and tell whether one was."""
        with self._lock:
            return self._take_permit()

    def acquire(self, budget: Budget) -> bool:
        """Wait for a permit, and tell whether one came.

        None comes if the budget ends or is cancelled first, or if the queue is closed. Raises QueueFull.
        """
        with self._lock:
            if self._take_permit():
                return True
            if self._is_closed:
                return False
            if len(self._waiting) >= self._max_waiting:
                raise QueueFull
            budget.wake.clear()
            self._waiting.append(budget)
        if not budget.is_cancelled:
            budget.wake.wait(budget.ends - monotonic())
        with self._lock:
            if budget in self._admitted:
                self._admitted.remove(budget)
                return True
            self._waiting.remove(budget)
            return False

    def release(self, *, lifo: bool = False) -> None:
        """Give a permit to the request that has waited longest or, with `lifo`, to the newest."""
        with self._lock:
            if not self._waiting:
                self.num_running -= 1
                return
            budget = self._waiting.pop() if lifo else self._waiting.popleft()
            self._admitted.add(budget)
            budget.wake.set()

    def close(self) -> None:
        """Wake every waiting request, and let none wait from now on."""
        with self._lock:
            self._is_closed = True
            for budget in self._waiting:
                budget.wake.set()

    def _take_permit(self) -> bool:
        has_room = self.num_running < self.size
        self.num_running += has_room
        return has_room
