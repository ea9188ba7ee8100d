import io

import grpc
import pytest

from placement_service import Result, Status, engine, load_service, load_substrate
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.wire.service import encode_service
from tests.server.support import SERVICE, SUBSTRATE, running_server


@pytest.fixture
def log():
    return io.StringIO()


@pytest.fixture
def address(log):
    with running_server(load_substrate(SUBSTRATE), log) as address:
        yield address


@pytest.fixture
def channel(address):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        yield channel


@pytest.fixture
def stub(channel):
    return PlacementServiceStub(channel)


@pytest.fixture
def message():
    """A request that the server can place on its own substrate."""
    return PlaceRequest(service=encode_service(load_service(SERVICE)))


@pytest.fixture
def engine_calls(monkeypatch):
    """Replaces the engine, and lists the algorithm, budget and seed of each call to it."""
    calls = []

    def place(service, substrate, algorithm, budget_s, seed, **keywords):
        calls.append((algorithm, budget_s, seed))
        return Result(status=Status.INFEASIBLE, algorithm=algorithm)

    monkeypatch.setattr(engine, "place", place)
    return calls
