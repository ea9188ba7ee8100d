"""Binding, health and reflection."""

import io
import json
import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from placement_service import InputError, engine
from placement_service.server.lifecycle import Server, allowed_address
from placement_service.server.logs import json_log

NAME = "placement_service.v1.PlacementService"


def health_of(address, service):
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        reply = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
    return reply.ServingStatus.Name(reply.status)


def buf_curl(*arguments):
    command = [Path(sys.executable).with_name("buf"), "curl", "--protocol=grpc", "--http2-prior-knowledge"]
    return subprocess.run(
        [*command, *arguments], capture_output=True, text=True, check=True, timeout=60
    ).stdout


@pytest.mark.parametrize("service", ["", NAME])
def test_health_is_serving_only_after_the_warm_up(monkeypatch, log, service):
    server, seen = Server("127.0.0.1:0", log=json_log(log)), []
    monkeypatch.setattr(engine, "warm_up", lambda: seen.append(health_of(server.address, service)))
    with server:
        seen.append(health_of(server.address, service))
    assert seen == ["NOT_SERVING", "SERVING"]


def test_the_port_that_was_picked_is_logged(address, log):
    assert not address.endswith(":0")
    assert (
        json.loads(log.getvalue().splitlines()[0]).items()
        >= {"event": "listening", "address": address}.items()
    )


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost"])
def test_a_busy_port_is_never_shared(address, host):
    with pytest.raises(InputError, match="the port is in use"):
        Server(address.replace("127.0.0.1", host), log=json_log(io.StringIO()))


@pytest.mark.parametrize("listen", ["0.0.0.0:1", "[::]:1", "192.0.2.1:1", "example.invalid:1", "0:1"])
def test_beyond_loopback_needs_the_flag(listen):
    """Only the rule runs here: nothing is resolved or bound."""
    with pytest.raises(InputError, match="--allow-unauthenticated"):
        allowed_address(listen, allow_unauthenticated=False)
    assert str(allowed_address(listen, allow_unauthenticated=True)) == listen


@pytest.mark.parametrize("listen", ["127.0.0.1:0", "127.1.2.3:1", "[::1]:1", "LocalHost:1"])
def test_loopback_needs_no_flag(listen):
    assert allowed_address(listen, allow_unauthenticated=False).is_loopback


def test_buf_curl_needs_no_proto_files(address):
    assert f"{NAME}/Place" in buf_curl("--list-methods", f"http://{address}")
    request = {"service": {"vnfs": [{"name": "router", "demand": [{"name": "cpu", "amount": 2}]}]}}
    result = json.loads(buf_curl("-d", json.dumps(request), f"http://{address}/{NAME}/Place"))["result"]
    assert (result["status"], result["instances"][0]["host"]) == ("STATUS_OPTIMAL", "core")
