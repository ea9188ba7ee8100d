"""`vnfplace serve` as a process: what a signal does to its calls and to the processes under it."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import grpc
import psutil
import pytest

from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.v1.result_pb2 import STATUS_FEASIBLE
from tests.server.hard import AMPLE_S, fruitless, unprovable
from tests.server.watching import PATIENCE_S, Scrape, channel_to, is_gone, result_of, until


class Served:
    def __init__(self, folder, cleanup, options, environment):
        self._log, self._cleanup, self._seen = folder / "log", cleanup, set()
        command = [sys.executable, "-m", "placement_service", "serve", "--workers=1", *options]
        command += ["--listen=127.0.0.1:0", "--metrics-listen=127.0.0.1:0", f"--db={folder}/ledger.db"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(command, stderr=log, env=os.environ | environment)
        cleanup.callback(self._end)

    def events(self):
        return [json.loads(line) for line in self._log.read_text().split("\n")[:-1]]

    def logged(self, event):
        return until(lambda: [line for line in self.events() if line["event"] == event])[0]

    def family(self):
        """The fork server, and then its workers."""
        self._seen.update(found := psutil.Process(self.process.pid).children(recursive=True))
        return found

    def busy_with(self, request):
        """The call, once it is in the slow lane and its worker has had half a second of CPU."""
        self.stub = PlacementServiceStub(
            self._cleanup.enter_context(channel_to(self.logged("serving")["address"]))
        )
        call, metrics = self.stub.Place.future(request), self.logged("listening")["metrics_address"]
        until(lambda: len(self.family()) == 4 and Scrape(metrics)("workers_busy", lane="slow"))
        until(lambda: any(one.cpu_times().user > 0.5 for one in self.family()[1:]))
        return call

    def leaves_nothing(self):
        return bool(self._seen) and until(lambda: all(map(is_gone, self._seen)))

    def _end(self):
        self.process.kill()
        self.process.wait()
        for process in self._seen:
            with suppress(psutil.NoSuchProcess):
                process.kill()


@pytest.fixture
def serve(tmp_path):
    with ExitStack() as cleanup:
        yield lambda *options, **environment: Served(tmp_path, cleanup, options, environment)


@pytest.mark.slow
def test_sigterm_drains_even_if_every_process_gets_it(serve, message):
    server = serve("--drain=0.5")
    call = server.busy_with(unprovable())
    for process in (*server.family(), server.process):
        process.terminate()
    until(lambda: server.stub.Place.future(message).code() == grpc.StatusCode.UNAVAILABLE)
    assert result_of(call).status == STATUS_FEASIBLE
    assert server.process.wait(PATIENCE_S) == 0
    assert server.leaves_nothing()
    events = [line["event"] for line in server.events() if line["event"] != "refused"]
    assert events == ["listening", "serving", "stopping", "answered", "stopped"]


@pytest.mark.slow
def test_a_second_signal_cuts_the_drain_short(serve):
    server = serve(f"--drain={AMPLE_S}")
    call = server.busy_with(fruitless())
    server.process.terminate()
    server.logged("stopping")
    server.process.send_signal(signal.SIGINT)
    assert server.process.wait(PATIENCE_S) == 0
    assert call.code() != grpc.StatusCode.OK
    assert server.leaves_nothing()


@pytest.mark.slow
@pytest.mark.parametrize("state", ["idle", "busy", "frozen", "orphaned"])
def test_workers_die_with_a_killed_server(serve, state):
    server = serve()
    server.logged("serving")
    call = state != "idle" and server.busy_with(unprovable())
    fork_server, *workers = server.family()
    for worker in workers if state == "frozen" else ():
        worker.suspend()
    if state == "orphaned":
        fork_server.kill()
    server.process.kill()
    assert server.leaves_nothing()
    assert not call or call.code() == grpc.StatusCode.UNAVAILABLE


@pytest.mark.slow
@pytest.mark.parametrize(("number", "code"), [(signal.SIGKILL, -signal.SIGKILL), (signal.SIGTERM, 0)])
def test_a_signal_while_the_solver_compiles_leaves_nothing(serve, tmp_path, number, code):
    server = serve(NUMBA_CACHE_DIR=str(tmp_path / "cache"))
    server.logged("listening")
    server.family()
    server.process.send_signal(number)
    assert server.process.wait(PATIENCE_S) == code
    assert server.leaves_nothing()
    assert [line["event"] for line in server.events()] == ["listening"]


def test_a_fork_server_whose_server_is_already_gone_does_not_finish_loading():
    endless = "import time, placement_service.server.workers.__main__ as fork_server, socket, sys\n"
    endless += "class Slow:\n  def find_spec(*_): time.sleep(600)\n"
    endless += "sys.meta_path.insert(0, Slow); fork_server.main(socket.socket(fileno=0))"
    ours, theirs = socket.socketpair()
    ours.close()
    with theirs:
        done = subprocess.run(
            [sys.executable, "-c", endless], stdin=theirs, start_new_session=True, timeout=PATIENCE_S
        )
    assert done.returncode == -signal.SIGKILL
