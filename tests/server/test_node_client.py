"""A client in another language: Node's `@grpc/grpc-js`, which these tests install with npm."""

import json
import os
import subprocess
from pathlib import Path

import pytest
from google.protobuf.json_format import MessageToDict

from placement_service import load_substrate
from placement_service.client import Client
from tests.programs import required
from tests.server.hard import unprovable
from tests.server.watching import PATIENCE_S

pytestmark = pytest.mark.slow

PACKAGES = "@grpc/grpc-js@1.14.7", "@grpc/proto-loader@0.8.1"
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def modules(tmp_path_factory):
    folder = tmp_path_factory.mktemp("node")
    quiet = "--no-package-lock", "--no-audit", "--no-fund", "--no-update-notifier", "--ignore-scripts"
    subprocess.run(
        [required("npm"), "install", f"--prefix={folder}", *quiet, *PACKAGES], check=True, timeout=300
    )
    return folder / "node_modules"


@pytest.fixture
def call(modules, address):
    def call(method, request, options):
        task = {"address": address, "options": options, "method": method, "request": request}
        output = subprocess.check_output(
            [required("node"), HERE / "node_client.js"],
            input=json.dumps(task | {"protos": str(HERE.parents[1] / "proto")}).encode(),
            env=os.environ | {"NODE_PATH": str(modules)},
            timeout=PATIENCE_S,
        )
        return json.loads(output)

    return call


@pytest.mark.parametrize("every_s", [1, 5])
def test_keepalive_pings_do_not_lose_a_long_solve(call, every_s):
    """By default, gRPC's server hangs up at the fourth ping."""
    options = {"grpc.keepalive_time_ms": 1000 * every_s, "grpc.keepalive_permit_without_calls": 1}
    reply = call("Place", MessageToDict(unprovable(budget_s=5 * every_s + 2)), options)
    assert reply.get("result", {}).get("status") == "STATUS_FEASIBLE", reply


def test_a_large_reply_needs_the_documented_limit(call, address):
    hosts = {f"{index:0250}": {} for index in range(20_000)}
    with Client(address) as client:
        client.put_substrate("large", load_substrate({"hosts": hosts}))
    assert call("GetSubstrate", {"name": "large"}, {})["code"] == "RESOURCE_EXHAUSTED"
    reply = call("GetSubstrate", {"name": "large"}, {"grpc.max_receive_message_length": 256 * 2**20})
    assert len(reply["substrate"]["hosts"]) == len(hosts)
