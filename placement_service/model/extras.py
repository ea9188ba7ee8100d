"""The cure for a missing extra."""

import shlex
import sys
from importlib.util import find_spec


def install_command(*packages: str) -> str:
    """Works in any folder, with no environment activated. It names no extra, as vnfplace is on no index."""
    if find_spec("pip") is None:  # as in the environments that uv makes
        return shlex.join(["uv", "pip", "install", "--python", sys.executable, *packages])
    return shlex.join([sys.executable, "-m", "pip", "install", *packages])
