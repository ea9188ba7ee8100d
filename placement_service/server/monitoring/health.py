"""Whether the server can do its job, as gRPC's health service tells it."""

import threading

from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckResponse

LIVENESS = "liveness"  # serves while the database is away, since a restart would not help


class Health:
    """The server's readiness and the results of its checks.

    It starts not ready, and stays so after `stop`.
    """

    def __init__(self, service_name: str) -> None:
        self._service_name = service_name
        self.can_read = self.can_write = self.has_workers = True  # as of the last periodic check
        self.servicer = health.HealthServicer()
        self.is_ready = self._is_stopping = False
        self._lock = threading.Lock()  # or a report under way could undo `stop`
        self.servicer.set(LIVENESS, HealthCheckResponse.SERVING)
        self._publish()

    def report(self, *, is_ready: bool) -> None:
        """Publish whether the server is ready, unless it is stopping."""
        with self._lock:
            if (is_ready := is_ready and not self._is_stopping) != self.is_ready:
                self.is_ready = is_ready
                self._publish()

    def stop(self) -> None:
        """Publish that the server is not ready, for good."""
        self._is_stopping = True
        self.report(is_ready=False)

    def _publish(self) -> None:
        status = HealthCheckResponse.SERVING if self.is_ready else HealthCheckResponse.NOT_SERVING
        for name in (health.OVERALL_HEALTH, self._service_name):
            self.servicer.set(name, status)
