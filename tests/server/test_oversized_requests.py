"""Every call refuses a request that is past a limit, whatever its budget."""

import grpc
import pytest

from placement_service import load_substrate
from placement_service.bench import oversized_requests
from placement_service.bench.oversized_requests import REQUESTS, SERVICE
from tests.server.support import SUBSTRATE, running_server
from tests.server.watching import channel_to, failure

VNFS = "service: vnfs: is over the limit of 1,000 VNFs"
LINKS = "links: is over the limit of 150,000 links"
QUICK = {
    "Place, VNFs": VNFS,
    "Place, VNFs in many parts": VNFS,
    "Place, ports": "vnfs: is over the limit of 10,000 ports",
    "Place, resources": "vnfs: is over the limit of 64 resources",
    "Place, fixed links": "links: is over the limit of 10,000 fixed links",
    "Place, groups": "affinity: is over the limit of 1,000 groups",
    "Place, links": f"substrate: {LINKS}",
    "Place, files": "descriptors: files: is over the limit of 1,000 files",
    "Place, unknown fields": "request: service: this server does not know field number 15",
    "PlaceBatch, items": "batch: is over the limit of 10,000 requests",
    "PlaceBatch, last item": f"items[2000]: {VNFS}",
    "PlaceBatch, hosts": "substrate: hosts: is over the limit of 20,000 hosts",
    "Modify, VNFs": VNFS,
    "PlanDefragmenting, VNFs": VNFS,
    "PutSubstrate, links": f"substrate: {LINKS}",
    "UpdateSubstrate, hosts": "change: hosts: is over the limit of 40,000 hosts",
    "UpdateSubstrate, links": "change: links: is over the limit of 300,000 links",
}
VALUES = "request: is over the limit of 6,000,000 values"
MESSAGES = "request: is over the limit of 3,000,000 nested messages"
SLOW = {
    "Place, demands": MESSAGES,
    "Place, hosts in a pin": VALUES,
    "Place, prices": MESSAGES,
    "Place, inputs": "inputs: is over the limit of 1,000,000 inputs",
    "Place, unknown fields in a link": "request: substrate.links[0]: this server does not know field",
    "PlaceBatch, items at the limit": "request: is over the limit of 1,000,000 VNFs in all",
    "Place, warnings": "request: is over the limit of 500,000 warnings",
    "PutSubstrate, labels": "request: is over the limit of 1,000,000 labels",
    "UpdateSubstrate, new links": f"change: {LINKS}",
}


@pytest.fixture(scope="module")
def channel():
    """No worker could answer within this server's budget."""
    with (
        running_server(load_substrate(SUBSTRATE), drain=0, max_budget=0.001) as address,
        channel_to(address) as channel,
    ):
        yield channel


@pytest.mark.parametrize("name", [*QUICK, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)])
def test_a_request_past_a_limit_is_an_invalid_argument(name, channel, monkeypatch):
    if name in QUICK:
        monkeypatch.setattr(oversized_requests, "_FULL", 2**17)
    request = REQUESTS[name]
    error = failure(channel.unary_unary(f"/{SERVICE.full_name}/{request.method}"), request.content())
    assert error.code() is grpc.StatusCode.INVALID_ARGUMENT
    assert (QUICK | SLOW)[name] in error.details()
