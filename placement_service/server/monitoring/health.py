"""Whether the server can do its job, as gRPC's health service tells it."""

import threading

from grpc_health.v1 import health
from grpc_health.v1.health_pb2 import HealthCheckResponse

from placement_service.server.calls import SERVICE_NAME

LIVENESS = "liveness"  # serves while the database is away, since a restart would not help


class Health:
    """Not ready until it is told so, and never again after `stop`."""

    def __init__(self) -> None:
        self.servicer = health.HealthServicer()
        self.is_ready = self._is_stopping = False
        self._lock = threading.Lock()  # or a report under way could undo `stop`
        self.servicer.set(LIVENESS, HealthCheckResponse.SERVING)
        self._publish()

    def report(self, *, is_ready: bool) -> None:
        with self._lock:
            if (is_ready := is_ready and not self._is_stopping) != self.is_ready:
                self.is_ready = is_ready
                self._publish()

    def stop(self) -> None:
        self._is_stopping = True
        self.report(is_ready=False)

    def _publish(self) -> None:
        status = HealthCheckResponse.SERVING if self.is_ready else HealthCheckResponse.NOT_SERVING
        for name in (health.OVERALL_HEALTH, SERVICE_NAME):
            self.servicer.set(name, status)
