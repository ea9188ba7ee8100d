"""What the command tells the shell. Scripts rely on these numbers."""

from enum import IntEnum


class ExitCode(IntEnum):
    DONE = 0
    NOT_PLACED = 1
    BAD_INPUT = 2
    FAULT = 3
