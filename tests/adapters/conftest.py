from pathlib import Path

import pytest

from placement_service.descriptors import ReadOptions
from placement_service.descriptors.loading import read_service


class Descriptors(dict):
    """The text of a fixture's files, by name, to edit and then read."""

    def edit(self, name, old, new):
        assert old in self[name]
        self[name] = self[name].replace(old, new, 1)
        return self

    def read(self, **options):
        return read_service({name: text.encode() for name, text in self.items()}, ReadOptions(**options))


@pytest.fixture(scope="session")
def fixtures():
    return Path(__file__).parent / "fixtures"


@pytest.fixture
def sol001(fixtures):
    return Descriptors({path.name: path.read_text() for path in sorted((fixtures / "web-shield").iterdir())})


@pytest.fixture
def tacker(fixtures):
    return Descriptors(
        {path.name: path.read_text() for path in sorted((fixtures / "tacker-chain").iterdir())}
    )


@pytest.fixture(scope="session")
def hops():
    """Return the (source, target) pairs that a service's ports allow."""
    return lambda service: sorted(
        (name, port.rpartition(".")[0])
        for name, vnf in service.vnfs.items()
        for egress in vnf.egress.values()
        for port in egress.to
    )


@pytest.fixture
def campus(fixtures):
    return Descriptors({path.name: path.read_text() for path in sorted((fixtures / "campus").iterdir())})
