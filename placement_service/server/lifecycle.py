"""The server's life: bind, warm up, serve, stop."""

from concurrent.futures import ThreadPoolExecutor
from typing import Self

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_health.v1.health_pb2 import HealthCheckResponse
from grpc_reflection.v1alpha import reflection
from structlog.typing import FilteringBoundLogger

from placement_service import engine
from placement_service.model.errors import InputError
from placement_service.model.substrate import Substrate
from placement_service.server.handler import Handler
from placement_service.v1 import api_pb2, api_pb2_grpc
from placement_service.wire import MAX_MESSAGE_BYTES
from placement_service.wire.address import Address, parse_address

# Each call has a thread from the moment it arrives. So its wait for a solver is on its own clock,
# and a health check never queues behind a solve.
MAX_CALLS = 256
STOP_GRACE_S = 10.0

_SERVICE_NAME = api_pb2.DESCRIPTOR.services_by_name["PlacementService"].full_name
_OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.so_reuseport", 0),  # or a second server on a busy port would silently take half the calls
)


class Server:
    """A server bound to `listen`, which serves inside a `with` block. Port 0 picks a free port.

    Raises InputError if the address is malformed, not allowed or not free.
    """

    def __init__(
        self,
        listen: str,
        *,
        log: FilteringBoundLogger,
        substrate: Substrate | None = None,
        allow_unauthenticated: bool = False,
    ) -> None:
        address = allowed_address(listen, allow_unauthenticated=allow_unauthenticated)
        self._log = log
        self._health = health.HealthServicer()
        self._server = grpc.server(
            ThreadPoolExecutor(MAX_CALLS), options=_OPTIONS, maximum_concurrent_rpcs=MAX_CALLS
        )
        api_pb2_grpc.add_PlacementServiceServicer_to_server(Handler(substrate, log), self._server)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        names = (_SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME)
        reflection.enable_server_reflection(names, self._server)
        try:
            port = self._server.add_insecure_port(str(address))
        except RuntimeError:
            raise InputError(
                f"cannot listen on {address}: the port is in use or reserved, or the host is not this "
                "machine. Choose another with --listen; port 0 picks a free one."
            ) from None
        self.address = str(Address(address.host, port))

    def __enter__(self) -> Self:
        self._report(serving=False)
        self._server.start()
        try:
            self._log.info("listening", address=self.address)
            engine.warm_up()
            self._report(serving=True)
            self._log.info("serving", address=self.address)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        """Take no new call, and give those in flight STOP_GRACE_S to end."""
        self._log.info("stopping")
        self._health.enter_graceful_shutdown()
        self._server.stop(STOP_GRACE_S).wait()
        self._log.info("stopped")

    def _report(self, *, serving: bool) -> None:
        status = HealthCheckResponse.SERVING if serving else HealthCheckResponse.NOT_SERVING
        for name in (health.OVERALL_HEALTH, _SERVICE_NAME):
            self._health.set(name, status)


def allowed_address(listen: str, *, allow_unauthenticated: bool) -> Address:
    """The address to bind. Raises InputError for one beyond loopback, unless that is allowed."""
    address = parse_address(listen)
    if address.host.lower() == "localhost":
        # gRPC would bind whichever of its two addresses is free, and so hide a busy port.
        return Address("127.0.0.1", address.port)
    if not (address.is_loopback or allow_unauthenticated):
        raise InputError(
            f"{address} is not a loopback address, and the server neither authenticates nor encrypts. "
            "Listen on 127.0.0.1, or pass --allow-unauthenticated to serve anyone who can reach it."
        )
    return address
