"""The hook, the broker, the database and the server each go away."""

import signal
import subprocess
import time

import pytest

from tests.adapters.osm_hook.lcm import Failed
from tests.adapters.osm_hook.samples import nsd, ours, pil, vnf_prices
from tests.adapters.osm_hook.servers import Hook, free_port, wait_for
from tests.server.support import dead_address, running_server

pytestmark = pytest.mark.slow

ORDER, PLACED = (nsd("x"), "AB"), {"x": "B"}


@pytest.fixture(autouse=True)
def prices(lcm):
    lcm.price(vnf_prices(x={"A": 2, "B": 1}), pil())


def test_a_first_start_answers_only_the_operations_that_still_wait(lcm, engine):
    over, answered, waiting = (lcm.create(*ORDER) for _ in range(3))
    lcm.set_operation(over, "FAILED")
    lcm.db.nslcmops.update_one({"_id": answered}, {"$set": {"_admin.pla": {"vnf": []}}})
    lcm.ask("long-deleted", timestamp_ms=int(1000 * (time.time() - 3600)))
    lcm.ask(over, answered, waiting)
    with Hook(lcm, engine) as hook:
        assert lcm.finish(waiting) == PLACED
        wait_for(lambda: lcm.committed() == 5)  # its own reply included
        assert (len(hook.events("skipped")), len(lcm.replies)) == (3, 1)
        hook.wait_for("ready")
        assert [hook.probe(path) for path in ("/healthz", "/readyz", "/")] == [200, 200, 404]
        assert hook.stop(signal.SIGTERM) == 0


@pytest.mark.parametrize("name", ["vnf.yaml", "pil.yaml"])
def test_the_hook_is_ready_only_while_its_price_lists_can_be_read(lcm, engine, name):
    file = lcm.folder / name
    prices = file.read_text()
    file.unlink()
    with Hook(lcm, engine) as hook:
        assert name in hook.wait_for("unavailable", part="prices")["error"]
        with pytest.raises(Failed, match=name):  # so all else works
            lcm.instantiate(*ORDER)
        assert (hook.events("ready"), hook.probe("/readyz"), hook.probe("/healthz")) == ([], 503, 200)
        file.write_text(prices)
        hook.wait_for("ready")
        file.write_text("[{vnfd: dx, prices: [{vim_name: A, price: cheap}]}]")
        wait_for(lambda: hook.probe("/readyz") == 503)


def test_a_request_outlives_sigkill_though_a_later_one_was_answered(lcm, engine):
    early, stuck, late = lcm.create(*ORDER, ours(bad=1)), lcm.create(*ORDER), lcm.create(*ORDER, ours(bad=1))
    lcm.ask(early, stuck, late)
    with dead_address() as nowhere, Hook(lcm, nowhere) as hook:
        wait_for(lambda: lcm.saved(early) and lcm.saved(late) and lcm.committed())
        hook.wait_for("retrying", operation=stuck)
        assert lcm.committed() == 1
    with Hook(lcm, engine) as hook:
        assert lcm.finish(stuck) == PLACED
        hook.wait_for("skipped", operation=late)
    assert len(lcm.replies) == 3


def test_a_request_waits_for_a_server_that_starts_late(lcm):
    address, operation = f"127.0.0.1:{free_port()}", lcm.create(*ORDER)
    with Hook(lcm, address) as hook:
        lcm.ask(operation)
        hook.wait_for("retrying", operation=operation)
        assert (hook.probe("/healthz"), hook.probe("/readyz")) == (200, 503)
        with running_server(listen=address):
            assert lcm.finish(operation) == PLACED


def test_a_reply_that_is_due_while_the_broker_is_down_arrives_after_its_restart(lcm):
    address, operation = f"127.0.0.1:{free_port()}", lcm.create(*ORDER)
    with Hook(lcm, address) as hook:
        lcm.send(*[(b"echo", b"1")] * 5)  # so that the hook has read past the end of the new, empty topic
        lcm.ask(operation)
        hook.wait_for("retrying", operation=operation)
        lcm.disconnect()
        lcm.broker.stop()
        with running_server(listen=address):
            hook.wait_for("reply delayed", operation=operation)
            hook.wait_for("unavailable", part="broker")
            lcm.broker.start()
            lcm.connect()
            assert lcm.finish(operation) == PLACED
            assert lcm.instantiate(*ORDER) == PLACED


def test_requests_are_answered_after_a_restart_of_the_broker_that_is_too_quick_to_see(lcm, engine):
    with Hook(lcm, engine) as hook:
        lcm.send(*[(b"echo", b"1")] * 5)
        assert lcm.instantiate(*ORDER) == PLACED
        lcm.disconnect()
        hook.process.send_signal(signal.SIGSTOP)
        lcm.broker.stop()
        lcm.broker.start()
        lcm.connect()
        hook.process.send_signal(signal.SIGCONT)
        assert lcm.instantiate(*ORDER) == PLACED


def test_a_request_that_comes_while_the_database_is_down_is_answered_after_its_restart(lcm, engine):
    with Hook(lcm, engine) as hook:
        hook.wait_for("ready")
        operation = lcm.create(*ORDER)
        lcm.mongo.stop()
        try:
            lcm.ask(operation)
            hook.wait_for("retrying", operation=operation)
        finally:
            lcm.mongo.start()
        assert lcm.finish(operation) == PLACED


def test_an_unreachable_server_or_database_fails_the_operation_once_the_time_is_up(lcm):
    with dead_address() as nowhere, Hook(lcm, nowhere, "--timeout", "3") as hook:
        hook.wait_for("unavailable", part="engine")
        operation = lcm.create(*ORDER)
        lcm.mongo.process.send_signal(signal.SIGSTOP)
        try:
            lcm.ask(operation)
            hook.wait_for("refused", operation=operation)
        finally:
            lcm.mongo.process.send_signal(signal.SIGCONT)
        with pytest.raises(Failed, match=r"No placement within 3 s\. OSM's database"):
            lcm.finish(operation)

        lcm.ask(operation := lcm.create(*ORDER))
        hook.wait_for("received", operation=operation)
        assert hook.stop(signal.SIGTERM) == 0  # which lets the request in flight finish
        with pytest.raises(Failed, match=r"No placement within 3 s\. The placement engine"):
            lcm.finish(operation)


def test_the_hook_answers_and_stops_while_nobody_reads_its_log(lcm, engine):
    class Unread(Hook):
        def start(self):
            self.process = subprocess.Popen(self._command, stderr=subprocess.PIPE, env=self._environment)

    with Unread(lcm, engine) as hook:
        assert lcm.instantiate(*ORDER) == PLACED
        lcm.send(*[(b"get_placement", b"{}")] * 1000)  # their complaints fill the pipe
        assert lcm.instantiate(*ORDER) == PLACED
        assert hook.stop(signal.SIGTERM) == 0
