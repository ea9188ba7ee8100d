"""How the stop signals, SIGTERM and Ctrl-C, end a process. Only the main thread may use this module."""

import os
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn


@contextmanager
def on_stop_signal(handler: Callable[..., object]) -> Iterator[None]:
    """Call the handler for each stop signal that arrives within the block."""
    previous = {number: signal.signal(number, handler) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, its_handler in previous.items():
            signal.signal(number, its_handler)


def exit_now(*_: object) -> NoReturn:
    """End the process with code 0. A normal exit would wait for any thread that a silent peer holds."""
    os._exit(0)


@contextmanager
def until_stop_signal() -> Iterator[None]:
    """Unwind the block at a stop signal, and then end the process with code 0.

    The signal arrives as KeyboardInterrupt. So it also cuts a slow start short, and a second one a slow stop.
    """
    with on_stop_signal(signal.default_int_handler):
        try:
            yield
        except KeyboardInterrupt:
            exit_now()


def sleep_forever(check: Callable[[], None] = lambda: None) -> NoReturn:
    """Sleep until a signal handler raises, or `check` does, which is called twice a second."""
    while True:
        time.sleep(0.5)  # A signal that lands on another thread does not wake this one.
        check()
