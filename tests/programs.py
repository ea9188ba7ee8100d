"""Programs that some tests need, and that pip cannot install."""

import os
import shutil

import pytest


def required(name, *folders):
    """The program's path. Without it the test skips, but in CI it fails."""
    if path := shutil.which(name, path=os.pathsep.join([*map(str, folders), os.environ["PATH"]])):
        return path
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed. See .ci/run")
