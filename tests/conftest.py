from pathlib import Path

import pytest

from tests.postgres import Postgres


@pytest.fixture(scope="session")
def shared():
    """The reference material beside the checkout: other authors' descriptors, and solved cases."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "benchmark").is_dir():
        pytest.skip("the reference material in ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def postgres():
    server = Postgres()
    yield server
    server.close()


@pytest.fixture(params=["sqlite", "postgresql"])
def db(request, tmp_path):
    """The location of an empty database, of each kind."""
    if request.param == "sqlite":
        return str(tmp_path / "ledger.db")
    return request.getfixturevalue("postgres").new_database()
