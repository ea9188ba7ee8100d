"""The exit codes of the `vnfplace` command."""

from enum import IntEnum


class ExitCode(IntEnum):
    """The outcome of a command, for the shell. Scripts rely on these numbers."""

    DONE = 0
    NOT_PLACED = 1
    BAD_INPUT = 2
    FAULT = 3
