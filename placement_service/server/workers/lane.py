"""A number of places, and a bounded queue for them."""

import threading
from collections import deque
from time import monotonic

from placement_service.server.budget import Budget


class QueueFull(Exception):
    """The request is shed."""


class Lane:
    def __init__(self, size: int, max_waiting: int) -> None:
        self.size, self.num_inside = size, 0
        self._max_waiting = max_waiting
        self._waiting: deque[Budget] = deque()
        self._admitted: set[Budget] = set()  # they have a place, and have not woken yet
        self._is_closed = False
        self._lock = threading.Lock()

    @property
    def num_waiting(self) -> int:
        return len(self._waiting)

    def try_enter(self) -> bool:
        with self._lock:
            return self._take_place()

    def enter(self, budget: Budget) -> bool:
        """Wait for a place. False if the budget ends or is cancelled first. Raises QueueFull."""
        with self._lock:
            if self._take_place():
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

    def leave(self, *, for_newest: bool = False) -> None:
        """The place goes to the request that has waited longest, or to the newest."""
        with self._lock:
            if not self._waiting:
                self.num_inside -= 1
                return
            budget = self._waiting.pop() if for_newest else self._waiting.popleft()
            self._admitted.add(budget)
            budget.wake.set()

    def close(self) -> None:
        """Nobody waits from now on."""
        with self._lock:
            self._is_closed = True
            for budget in self._waiting:
                budget.wake.set()

    def _take_place(self) -> bool:
        has_room = self.num_inside < self.size
        self.num_inside += has_room
        return has_room
