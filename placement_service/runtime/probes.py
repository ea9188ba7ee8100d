"""Liveness and readiness probes, and a plain HTTP server for them and for Prometheus."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from socketserver import TCPServer, ThreadingMixIn
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, MetricsHandler

from placement_service.model.errors import InputError
from placement_service.runtime.addresses import Address, socket_address


class ProbeResult(NamedTuple):
    """The body and the HTTP status that answer a probe."""

    text: str
    status: int


@dataclass(frozen=True)
class Probes:
    """The probes of one process. `ProbeServer` serves them, or else the process's own web server does."""

    is_ready: Callable[[], bool]
    why_not_ready: Callable[[], str] = str
    is_alive: Callable[[], bool] = lambda: True
    success_text: str = ""

    def liveness(self) -> ProbeResult:
        """Answer 200, or 503 if the process is stuck and needs a restart."""
        return ProbeResult(self.success_text, 200) if self.is_alive() else ProbeResult("", 503)

    def readiness(self) -> ProbeResult:
        """Answer 200 if the process can take requests, or else 503."""
        return self.liveness() if self.is_ready() else ProbeResult(self.why_not_ready(), 503)


class ProbeServer(ThreadingMixIn, TCPServer):
    """A server for /healthz, /readyz and, given a registry, /metrics. It serves from `start` to `shutdown`.

    `is_ready` is the test of readiness, or the whole `Probes`. If the address is not free, it raises an
    InputError that ends with `cure`.
    """

    daemon_threads = allow_reuse_address = True

    def __init__(
        self,
        address: Address,
        registry: CollectorRegistry | None,
        is_ready: Callable[[], bool] | Probes,
        *,
        cure: str = "Choose another with --metrics-listen.",
    ) -> None:
        self.address_family, host_and_port = socket_address(address)
        self.probes = is_ready if isinstance(is_ready, Probes) else Probes(is_ready)
        self.has_metrics = registry is not None
        try:
            super().__init__(host_and_port, _Handler if registry is None else _Handler.factory(registry))
        except OSError as error:
            raise InputError(f"cannot listen on {address} ({error.strerror}). {cure}") from None
        self.address = str(Address(address.host, self.server_address[1]))

    def start(self) -> None:
        """Serve on a thread of its own."""
        threading.Thread(target=self.serve_forever, args=(0.1,), name="metrics", daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """Ignore a client that hangs up, since a traceback would break the log's lines of JSON."""


class _Handler(MetricsHandler):
    server: ProbeServer
    timeout = 10

    def do_GET(self) -> None:
        if self.server.has_metrics and self.path.partition("?")[0] == "/metrics":
            super().do_GET()
        else:
            self._answer_probe()

    def _answer_probe(self) -> None:
        routes = {"/healthz": self.server.probes.liveness, "/readyz": self.server.probes.readiness}
        text, status = routes.get(self.path.partition("?")[0], lambda: ProbeResult("", 404))()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body := text.encode())))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)

    do_HEAD = do_OPTIONS = do_POST = _answer_probe  # Load balancers probe with these methods too.
