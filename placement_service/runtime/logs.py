"""The log of a long-running process, which has one JSON object on each line."""

from contextlib import suppress
from typing import TextIO

import structlog
from structlog.typing import FilteringBoundLogger


class _Writer(structlog.WriteLogger):
    def msg(self, message: str) -> None:
        # A full disk or a reader that has gone must fail no call, and cut no drain short.
        with suppress(OSError):
            super().msg(message)

    debug = info = warning = error = critical = exception = msg


def json_log(stream: TextIO, level: str = "info") -> FilteringBoundLogger:
    """Return a logger that writes to the stream. It leaves structlog's global settings as they are."""
    log: FilteringBoundLogger = structlog.wrap_logger(
        _Writer(stream),
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
    ).bind()
    return log
