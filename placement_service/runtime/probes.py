"""Plain HTTP for Prometheus, and for probes that cannot speak TLS: /metrics, /healthz and /readyz."""

import socket
import threading
from collections.abc import Callable
from socketserver import TCPServer, ThreadingMixIn
from typing import Any

from prometheus_client import CollectorRegistry, MetricsHandler

from placement_service.model.errors import InputError
from placement_service.wire.address import Address


class ProbeServer(ThreadingMixIn, TCPServer):
    """Serves from `start` to `stop`. Raises InputError if the address is not free."""

    daemon_threads = allow_reuse_address = True

    def __init__(self, address: Address, registry: CollectorRegistry, is_ready: Callable[[], bool]) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        self.is_ready = is_ready
        try:
            super().__init__((address.host.strip("[]"), address.port), _Handler.factory(registry))
        except OSError as error:
            problem = f"cannot listen on {address} ({error.strerror}). Choose another with --metrics-listen."
            raise InputError(problem) from None
        self.address = str(Address(address.host, self.server_address[1]))

    def start(self) -> None:
        threading.Thread(target=self.serve_forever, args=(0.1,), name="metrics", daemon=True).start()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A scraper that hangs up is no news, and a traceback would break the log's lines of JSON."""


class _Handler(MetricsHandler):
    server: ProbeServer
    timeout = 10

    def do_GET(self) -> None:
        path = self.path.partition("?")[0]
        if path == "/metrics":
            super().do_GET()
            return
        self.send_response(
            {"/healthz": 200, "/readyz": 200 if self.server.is_ready() else 503}.get(path, 404)
        )
        self.send_header("Content-Length", "0")
        self.end_headers()
