"""Tells the user how to install an optional dependency."""

import shlex
import sys
from importlib.util import find_spec


def install_command(*packages: str) -> str:
    """Return a shell command that installs packages in this environment, even if it is not activated.

    The command names no extra, since vnfplace is on no package index.
    """
    if find_spec("pip") is None:  # as in the environments that uv makes
        return shlex.join(["uv", "pip", "install", "--python", sys.executable, *packages])
    return shlex.join([sys.executable, "-m", "pip", "install", *packages])
