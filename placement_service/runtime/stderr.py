"""A standard error that never makes a writer wait, even if nobody reads it."""

import faulthandler
import io
import os
import select
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TextIO, cast

from prometheus_client import Counter

from placement_service.runtime.logs import json_log

MAX_QUEUED_BYTES = 4 * 2**20
_FLUSH_S = 2.0
_STDERR = 2

# A process has one stderr, so this belongs to no registry of its own.
DROPPED_LINES = Counter(
    "vnfplace_log_lines_dropped", "Lines that stderr was too slow to take, or refused.", registry=None
)


@contextmanager
def queued_stderr() -> Iterator[TextIO]:
    """Yield a stream for the log, whose lines a thread passes on to stderr.

    Within the block, what libraries and child processes write to stderr joins the same queue.
    At its end, the queued lines get `_FLUSH_S` to be written.
    """
    if sys.stderr is None:  # it was closed when the process started
        yield cast("TextIO", _Queue(os.open(os.devnull, os.O_WRONLY)))
        return
    queue = _Queue(original := os.dup(_STDERR))
    faulthandler.enable(original)  # no thread is left to pass on the last words of a crash
    reading, writing = os.pipe()
    os.set_blocking(writing, False)  # a writer may hold the interpreter's lock, which the reader needs
    os.dup2(writing, _STDERR)
    os.close(writing)
    reader = threading.Thread(target=queue.take_from, args=(reading,), name="stderr", daemon=True)
    reader.start()
    try:
        yield cast("TextIO", queue)
    finally:
        os.dup2(original, _STDERR)
        reader.join(_FLUSH_S / 4)
        queue.finish(_FLUSH_S)


class _Queue(io.TextIOBase):
    """A stream that queues each `write` as one line. A line that finds it full is dropped and counted."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._lines: list[bytes] = []
        self._num_bytes = self._num_unreported = 0
        self._is_finished = False
        self._changed = threading.Condition()
        self._writer = threading.Thread(target=self._pass_on, name="log", daemon=True)
        self._writer.start()

    def write(self, line: str) -> int:
        self._add(line.encode(errors="backslashreplace"))
        return len(line)

    def take_from(self, descriptor: int) -> None:
        """Queue the lines of a pipe, until all who write to it have closed it."""
        with os.fdopen(descriptor, "rb") as pipe:
            while line := pipe.readline(2**16):
                self._add(line.removesuffix(b"\n") + b"\n")

    def finish(self, timeout_s: float) -> None:
        with self._changed:
            self._is_finished = True
            self._changed.notify()
        self._writer.join(timeout_s)

    def _add(self, line: bytes) -> None:
        with self._changed:
            if self._num_bytes >= MAX_QUEUED_BYTES:
                self._num_unreported += 1
                DROPPED_LINES.inc()
            else:
                self._lines.append(line)
                self._num_bytes += len(line)
                self._changed.notify()

    def _pass_on(self) -> None:
        log = json_log(cast("TextIO", self))
        while lines := self._take_all():
            content = b"".join(lines)
            DROPPED_LINES.inc(self._send(content).count(b"\n"))
            with self._changed:
                self._num_bytes -= len(content)
                count, self._num_unreported = self._num_unreported, 0
            if count:
                log.warning("log_dropped", count=count)

    def _take_all(self) -> list[bytes]:
        """Wait for lines and return them. Return none once the queue is finished and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._lines or self._is_finished)
            lines, self._lines = self._lines, []
            return lines

    def _send(self, content: bytes) -> bytes:
        """Write the content, and return the part that failed, as when the disk is full."""
        while content:
            try:
                content = content[os.write(self._descriptor, content) :]
            except BlockingIOError:  # the process that started this one chose that mode
                select.select([], [self._descriptor], [])
            except OSError:
                break
        return content
