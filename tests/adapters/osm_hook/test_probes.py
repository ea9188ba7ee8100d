"""The probes, with the hook's event loop but no broker."""

import threading
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from io import StringIO

import pytest

from placement_adapters.hooks.readiness import Readiness
from placement_adapters.osm.hook import process
from placement_adapters.osm.hook.settings import Options, PlaSettings
from placement_service import InputError
from placement_service.runtime.addresses import listen_address
from placement_service.runtime.logs import json_log
from tests.adapters.osm_hook.samples import OPTIONS


def test_the_probes_name_what_is_missing_and_fail_once_the_event_loop_is_stuck(monkeypatch):
    def probe(path, method="GET"):
        with closing(HTTPConnection(address, timeout=30)) as connection:
            connection.request(method, path)
            reply = connection.getresponse()
            return reply.status, reply.read().decode()

    hook = process.OsmHook(PlaSettings(), Options(**OPTIONS))
    readiness = Readiness(("broker", "database"), json_log(StringIO()))
    (thread := threading.Thread(target=hook._loop.run_forever, daemon=True)).start()
    with ExitStack() as stack:
        address = hook._serve_probes(listen_address("127.0.0.1:0"), readiness, stack)
        with pytest.raises(InputError, match=f"^--health-listen: cannot listen on {address}"):
            hook._serve_probes(listen_address(address), readiness, stack)
        assert probe("/readyz") == (503, "unavailable: broker, database\n")
        assert (probe("/healthz", "HEAD"), probe("/metrics")) == ((200, ""), (404, ""))
        for part in ("broker", "database"):
            readiness.report(part, None)
        assert probe("/readyz?a=b") == (200, "")
        hook._loop.call_soon_threadsafe(hook._loop.stop)
        thread.join()
        monkeypatch.setattr(process, "_STUCK_S", 0.01)
        assert [probe(path)[0] for path in ("/healthz", "/readyz")] == [503, 503]
