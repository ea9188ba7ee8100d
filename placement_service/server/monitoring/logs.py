"""The server's log: one JSON object a line."""

from typing import TextIO

import structlog
from structlog.typing import FilteringBoundLogger


def json_log(stream: TextIO, level: str = "info") -> FilteringBoundLogger:
    """A logger of its own, so that a program that embeds the server keeps its structlog settings."""
    log: FilteringBoundLogger = structlog.wrap_logger(
        structlog.WriteLogger(stream),
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso", utc=True),
            structlog.processors.format_exc_info,
            structlog.processors.JSONRenderer(),
        ],
        wrapper_class=structlog.make_filtering_bound_logger(level),
    ).bind()
    return log
