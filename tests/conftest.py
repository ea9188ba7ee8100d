from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout: other authors' descriptors, and solved cases."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "benchmark").is_dir():
        pytest.skip("the reference material in ../shared is absent")
    return folder
