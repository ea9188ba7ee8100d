"""Ways to see what a server does."""

import json
import time
from contextlib import suppress
from http.client import HTTPConnection
from typing import NamedTuple

import grpc
import psutil
import pytest
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status
from prometheus_client.parser import text_string_to_metric_families

from placement_service.server.workers.dispatcher import JobRun
from placement_service.server.workers.fork_server import Worker

PATIENCE_S = 120


def until(condition):
    """Wait for the condition, and return its first true value."""
    gives_up = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < gives_up, "it never came true"
        time.sleep(0.005)
    return value


def channel_to(address):
    return grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)])


def health_of(address, service=""):
    with channel_to(address) as channel:
        request = health_pb2.HealthCheckRequest(service=service)
        reply = health_pb2_grpc.HealthStub(channel).Check(request, timeout=PATIENCE_S)
    return reply.ServingStatus.Name(reply.status)


def result_of(call):
    return call.result(PATIENCE_S).result


def failure(method, request, **options):
    with pytest.raises(grpc.RpcError) as caught:
        method(request, timeout=PATIENCE_S, **options)
    return caught.value


def detail(error, kind=ErrorInfo):
    """Return the status's detail of this kind, or None."""
    found = kind()
    return found if any(one.Unpack(found) for one in rpc_status.from_call(error).details) else None


def events(log, *names):
    lines = map(json.loads, log.getvalue().split("\n")[:-1])
    return [line for line in lines if not names or line["event"] in names]


def http_get(address, path):
    connection = HTTPConnection(address, timeout=PATIENCE_S)
    try:
        connection.request("GET", path)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


class Scrape:
    """The metrics at an address. Call it for the sum of the series with a name and labels."""

    def __init__(self, address):
        self.text = http_get(address, "/metrics")[1]
        self.samples = [one for family in text_string_to_metric_families(self.text) for one in family.samples]

    def __call__(self, name, **labels):
        named = [one for one in self.samples if one.name == f"vnfplace_{name}"]
        return sum(one.value for one in named if one.labels.items() >= labels.items())


def is_gone(process):
    with suppress(psutil.NoSuchProcess):
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    return True


def is_at_rest(server):
    """Tell whether both lanes are empty and every worker is idle."""
    dispatcher = server._dispatcher
    lanes = [
        (lane.num_running, lane.num_waiting, len(lane._admitted))
        for lane in (dispatcher.quick, dispatcher.slow)
    ]
    pool = dispatcher.pool._num_busy, len(dispatcher.pool._idle)
    return lanes == [(0, 0, 0)] * 2 and pool == (0, dispatcher.quick.size + 1)


def idle_workers(server):
    return [worker._process for worker in server._dispatcher.pool._idle]


class Solve(NamedTuple):
    worker: Worker
    run: JobRun

    @property
    def process(self):
        return self.worker._process

    @property
    def has_placed(self):
        return any(answer.cost is not None for answer in self.run.answers)

    def end_budget(self):
        """End the budget now, so that a test need not guess how long this machine takes to get anywhere."""
        self.run.budget.ends = self.run.budget.kill_at = time.monotonic()


class Solves(list):
    def slow(self, index):
        """Return the solve at this index, once it is in the slow lane."""
        return until(lambda: len(self) > index and self[index].worker.is_slow and self[index])

    def placed(self, index):
        """Return the solve at this index, once its job has an incumbent."""
        return until(lambda: len(self) > index and self[index].has_placed and self[index])


def used(client):
    """Return what is reserved on the default substrate: by host, or by the ends of a link."""
    loads = client.get_substrate("default").loads
    return {load.host if load.to is None else (load.host, load.to): load.used for load in loads}


def held(client):
    """Return the result of each placement, by id."""
    return {one.id: client.get_placement(one.id).result for one in client.list_placements()}
