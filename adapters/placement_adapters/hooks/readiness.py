"""Tracks which of a hook's dependencies work, for its log and its readiness probe."""

import threading
from collections.abc import Callable, Sequence

from structlog.typing import FilteringBoundLogger


class Readiness:
    """The state of each part of a hook. It is ready while all `required` parts work. Threads may share it."""

    def __init__(self, required: Sequence[str], log: FilteringBoundLogger) -> None:
        self._required, self._log = required, log
        self._works: dict[str, bool] = {}
        self._lock, self._stopping = threading.Lock(), threading.Event()

    def is_ready(self) -> bool:
        """Tell whether every required part worked when it was last reported."""
        return not self._missing()

    def why_not_ready(self) -> str:
        """Return a line that names the required parts that do not work."""
        return f"unavailable: {', '.join(self._missing())}\n"

    def report(self, part: str, error: Exception | None) -> None:
        """Record that a part failed, or with None that it works. Only a change is logged."""
        with self._lock:
            if self._works.get(part) == (error is None):
                return
            self._works[part] = error is None
            if error is not None:
                self._log.warning("unavailable", part=part, error=str(error) or type(error).__name__)
            elif self.is_ready():
                self._log.info("ready")

    def watch(self, part: str, check: Callable[[], None], period_s: float) -> None:
        """Call `check` periodically on a thread of its own, and report the part as failed if it raises."""
        threading.Thread(target=self._repeat, args=(part, check, period_s), name=part, daemon=True).start()

    def stop_watching(self) -> None:
        """Start no further check, and ignore the outcome of those under way."""
        self._stopping.set()

    def _missing(self) -> list[str]:
        return [part for part in self._required if not self._works.get(part)]

    def _repeat(self, part: str, check: Callable[[], None], period_s: float) -> None:
        while not self._stopping.is_set():
            failure = None
            try:
                check()
            except Exception as error:
                failure = error
            if not self._stopping.is_set():
                self.report(part, failure)
            self._stopping.wait(period_s)
