"""Binding, health, reflection and draining."""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import grpc
import pytest
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest, ServerReflectionResponse

from placement_service import InputError, load_substrate
from placement_service.server.access.exposure import grpc_address
from placement_service.server.settings import Settings
from placement_service.server.workers.pool import WorkerPool
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.v1.result_pb2 import STATUS_FEASIBLE, STATUS_OPTIMAL
from tests.server.hard import AMPLE_S, fruitless, unprovable
from tests.server.support import SUBSTRATE, serving
from tests.server.watching import (
    PATIENCE_S,
    channel_to,
    detail,
    events,
    health_of,
    http_get,
    idle_workers,
    is_gone,
    result_of,
    until,
)

NAME = "placement_service.v1.PlacementService"


def buf_curl(*arguments):
    command = [Path(sys.executable).with_name("buf"), "curl", "--protocol=grpc", "--http2-prior-knowledge"]
    return subprocess.run(
        [*command, *arguments], capture_output=True, text=True, check=True, timeout=60
    ).stdout


def test_it_is_alive_at_once_and_ready_only_with_workers(monkeypatch, log):
    def look():
        [line] = events(log, "listening")
        health = [health_of(line["address"], service) for service in ("", NAME, "liveness")]
        return health + [http_get(line["metrics_address"], path)[0] for path in ("/readyz", "/healthz")]

    seen, start = [], WorkerPool.start
    monkeypatch.setattr(WorkerPool, "start", lambda pool: (seen.append(look()), start(pool)))
    with serving(log=log, metrics_listen="127.0.0.1:0"):
        assert seen == [["NOT_SERVING", "NOT_SERVING", "SERVING", 503, 200]]
        assert look() == ["SERVING", "SERVING", "SERVING", 200, 200]


def test_a_call_that_comes_before_the_workers_waits_for_them(monkeypatch, log, message):
    calls, start = [], WorkerPool.start

    def call_and_start(pool):
        address = events(log, "listening")[0]["address"]
        calls.append(PlacementServiceStub(stack.enter_context(channel_to(address))).Place.future(message))
        health_of(address)
        start(pool)

    monkeypatch.setattr(WorkerPool, "start", call_and_start)
    with ExitStack() as stack, serving(load_substrate(SUBSTRATE), log):
        assert result_of(calls[0]).status == STATUS_OPTIMAL


def test_the_port_that_was_picked_is_logged(address, log):
    assert not address.endswith(":0")
    assert (
        json.loads(log.getvalue().splitlines()[0]).items()
        >= {"event": "listening", "address": address}.items()
    )


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_busy_port_is_never_shared(address, host):
    listen = address.replace("127.0.0.1", host)
    with pytest.raises(InputError, match="the port is in use"), serving(listen=listen):
        pass


def test_a_busy_port_for_metrics_names_its_flag(address):
    with pytest.raises(InputError, match="--metrics-listen"), serving(metrics_listen=address):
        pass


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "example.invalid:1", "0:1"])
def test_beyond_loopback_needs_the_flag(listen):
    """Only the rule runs here: nothing is resolved or bound."""
    with pytest.raises(InputError, match="--allow-unauthenticated"):
        grpc_address(Settings(listen=listen))
    assert str(grpc_address(Settings(listen=listen, allow_unauthenticated=True))) == listen


@pytest.mark.parametrize("listen", ["127.0.0.1:0", "127.1.2.3:1", "[::1]:1", "LocalHost:1"])
def test_loopback_needs_no_flag(listen):
    assert grpc_address(Settings(listen=listen)).is_loopback


def test_buf_curl_needs_no_proto_files(address):
    assert f"{NAME}/Place" in buf_curl("--list-methods", f"http://{address}")
    request = {"service": {"vnfs": [{"name": "router", "demand": [{"name": "cpu", "amount": 2}]}]}}
    result = json.loads(buf_curl("-d", json.dumps(request), f"http://{address}/{NAME}/Place"))["result"]
    assert (result["status"], result["instances"][0]["host"]) == ("STATUS_OPTIMAL", "core")


@pytest.mark.parametrize("version", ["v1", "v1alpha"])
def test_reflection_is_served_in_both_versions(channel, version):
    ask = channel.stream_stream(
        f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
        ServerReflectionRequest.SerializeToString,
        ServerReflectionResponse.FromString,
    )
    requests = ServerReflectionRequest(list_services=""), ServerReflectionRequest(file_containing_symbol=NAME)
    listed, found = ask(iter(requests), timeout=PATIENCE_S)
    assert NAME in [service.name for service in listed.list_services_response.service]
    assert b"PlaceRequest" in found.file_descriptor_response.file_descriptor_proto[0]


def test_a_drain_lets_a_solve_go_on_and_takes_no_new_call(solves, message):
    with ThreadPoolExecutor(1) as thread, ExitStack() as running:
        server = running.enter_context(serving(drain=AMPLE_S, metrics_listen="127.0.0.1:0"))
        with channel_to(server.address) as channel:
            stub = PlacementServiceStub(channel)
            call = stub.Place.future(unprovable())
            solve = solves.placed(0)
            stopped = thread.submit(running.pop_all().close)
            # gRPC can hold a call that arrives just as the drain begins until the drain ends.
            until(lambda: stub.Place.future(message, timeout=1).code() == grpc.StatusCode.UNAVAILABLE)
            assert [http_get(server.metrics_address, path)[0] for path in ("/readyz", "/healthz")] == [
                503,
                200,
            ]
            assert not call.done()
            solve.end_budget()
            assert result_of(call).status == STATUS_FEASIBLE
        stopped.result(PATIENCE_S)


def test_after_the_drain_a_call_gets_its_incumbent_or_is_told_to_retry(solves):
    with ExitStack() as channels:
        with serving(workers=1, drain=0) as server:
            stub = PlacementServiceStub(channels.enter_context(channel_to(server.address)))
            placed = stub.Place.future(unprovable())
            solves.placed(0), solves.slow(0)
            queued = stub.Place.future(fruitless())
            until(lambda: server._dispatcher.slow.num_waiting)
            workers = [solves[0].process, *idle_workers(server)]
        assert result_of(placed).status == STATUS_FEASIBLE
        assert (queued.code(), detail(queued).reason) == (grpc.StatusCode.UNAVAILABLE, "STOPPING")
    until(lambda: all(map(is_gone, workers)))
