import io

import pytest

from placement_service import load_service, load_substrate
from placement_service.server.handlers.solve_context import SolveContext
from placement_service.server.workers.dispatcher import Dispatcher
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
    """The settings of `server`. A test parametrises this, or a module overrides it."""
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
    solves, use = Solves(), Dispatcher._run_on_worker

    def noting(dispatcher, worker, run):
        solves.append(Solve(worker, run))
        use(dispatcher, worker, run)

    monkeypatch.setattr(Dispatcher, "_run_on_worker", noting)
    return solves


@pytest.fixture
def meanwhile(monkeypatch):
    """Has an action happen once, between the next joint solve and its commit. It is given the Budget."""
    actions, run_joint = [], SolveContext.run_joint

    def interrupted(solve_context, job, budget, snapshot):
        answer = run_joint(solve_context, job, budget, snapshot)
        if actions:
            actions.pop()(budget)
        return answer

    monkeypatch.setattr(SolveContext, "run_joint", interrupted)
    yield actions.append
    assert not actions
