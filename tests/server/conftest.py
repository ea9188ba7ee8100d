import io

import pytest

from placement_service import load_service, load_substrate
from placement_service.server.handlers.workshop import Workshop
from placement_service.server.workers.pool import Pool
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.wire.service import encode_service
from tests.server.support import SERVICE, SUBSTRATE, serving
from tests.server.watching import Solve, Solves, channel_to


@pytest.fixture
def log():
    return io.StringIO()


@pytest.fixture
def settings():
    """Those of `server`. A test parametrises this, or a module overrides it."""
    return {}


@pytest.fixture
def server(log, settings):
    with serving(load_substrate(SUBSTRATE), log, **{"drain": 0, **settings}) as server:
        yield server


@pytest.fixture
def address(server):
    return server.address


@pytest.fixture
def channel(address):
    with channel_to(address) as channel:
        yield channel


@pytest.fixture
def stub(channel):
    return PlacementServiceStub(channel)


@pytest.fixture
def message():
    """A request that the server can place on its own substrate."""
    return PlaceRequest(service=encode_service(load_service(SERVICE)))


@pytest.fixture
def solves(monkeypatch):
    """Lists each job that a server of this process hands to a worker."""
    solves, use = Solves(), Pool._use

    def noting(pool, worker, run):
        solves.append(Solve(worker, run))
        use(pool, worker, run)

    monkeypatch.setattr(Pool, "_use", noting)
    return solves


@pytest.fixture
def meanwhile(monkeypatch):
    """Has an action happen once, between the next joint solve and its commit. It is given the Budget."""
    actions, propose = [], Workshop.propose

    def interrupted(workshop, job, budget, snapshot):
        proposal = propose(workshop, job, budget, snapshot)
        if actions:
            actions.pop()(budget)
        return proposal

    monkeypatch.setattr(Workshop, "propose", interrupted)
    yield actions.append
    assert not actions
