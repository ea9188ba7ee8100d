"""Starts and stops a server: binds, opens the ledger, warms up, serves and drains."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from typing import Self

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from structlog.typing import FilteringBoundLogger

from placement_service.ledger.errors import NotDurable, Unavailable
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.loads import loads_of
from placement_service.model.batch import DEFAULT_BATCH_BUDGET_S
from placement_service.model.errors import InputError
from placement_service.model.substrate import Substrate
from placement_service.model.utilisation import DEFAULT_SUBSTRATE
from placement_service.runtime.probes import ProbeServer
from placement_service.server.access.exposure import grpc_address, metrics_address
from placement_service.server.access.interceptor import TokenInterceptor
from placement_service.server.access.tls import certificate_of
from placement_service.server.access.tokens import Tokens
from placement_service.server.auto_heal import AutoHealer
from placement_service.server.calls import SERVICE_NAME, CallTracker
from placement_service.server.handlers import add_handlers
from placement_service.server.handlers.batching import BatchHandler
from placement_service.server.handlers.placing import PlaceHandler
from placement_service.server.handlers.planning import PlanHandler
from placement_service.server.handlers.reservations import ReservationHandler
from placement_service.server.handlers.solve_context import SolveContext
from placement_service.server.handlers.substrates import SubstrateHandler
from placement_service.server.monitoring.gauges import Gauges
from placement_service.server.monitoring.health import Health
from placement_service.server.monitoring.metrics import Metrics
from placement_service.server.periodic import PeriodicTasks, Reloadable
from placement_service.server.reflection import add_reflection
from placement_service.server.settings import Settings
from placement_service.server.storage import open_database
from placement_service.server.workers.dispatcher import Dispatcher
from placement_service.server.workers.fork_server import ForkServer
from placement_service.wire import MAX_MESSAGE_BYTES
from placement_service.wire.address import Address

_OTHER_CALLS = 128  # at once, beyond those that the lanes can hold
_LAST_REPLIES_S = 2.0  # after the drain, for interrupted solves to commit and answer


def _options(settings: Settings) -> list[tuple[str, int]]:
    options = [
        ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
        ("grpc.so_reuseport", 0),  # or a second server on a busy port would silently take half the calls
        # By default gRPC cuts off a client that pings a silent call more often than every five minutes.
        # Half a second leaves room for the jitter of a client that pings every second.
        ("grpc.http2.min_ping_interval_without_data_ms", 500),
        ("grpc.keepalive_permit_without_calls", 1),
    ]
    if settings.max_connection_age is not None:
        # No grace period is set, so an old connection stays open until its last call has ended.
        options.append(("grpc.max_connection_age_ms", round(1000 * settings.max_connection_age)))
    return options


class Server:
    """A server that is bound at once, and serves inside a `with` block. Port 0 picks a free port.

    `substrate` becomes the ledger's default. Servers in one process may share a `fork_server`.
    Raises InputError if a setting cannot be used.
    """

    def __init__(
        self,
        settings: Settings,
        *,
        log: FilteringBoundLogger,
        substrate: Substrate | None = None,
        fork_server: ForkServer | None = None,
    ) -> None:
        self._settings, self._log, self._substrate, self._fork_server = settings, log, substrate, fork_server
        self._address, self._metrics_address = grpc_address(settings), metrics_address(settings)
        self._tokens = None if settings.tokens is None else Tokens(settings.tokens)
        self._certificate = certificate_of(settings)
        self._health, self._metrics = Health(SERVICE_NAME), Metrics()
        self._tracker = CallTracker(log, self._metrics)
        self._cleanup = ExitStack()
        # Each call has a thread from the moment it arrives. So its wait for a worker is on its own clock,
        # and a health check never queues behind a solve.
        max_calls = 2 * (settings.workers + settings.queue) + _OTHER_CALLS
        self._server = grpc.server(
            ThreadPoolExecutor(max_calls),
            interceptors=[TokenInterceptor(self._tokens, self._tracker)] if self._tokens else None,
            options=_options(settings),
            maximum_concurrent_rpcs=max_calls,
        )
        self.address = self._bind()
        self.metrics_address: str | None = None

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self._start(cleanup)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        """Take no new call. Those in flight get the time of `drain`, and then end with what they have."""
        self._log.info("stopping")
        with self._cleanup:
            self._health.stop()
            stopped = self._server.stop(self._settings.drain + _LAST_REPLIES_S)
            if not stopped.wait(self._settings.drain):
                self._dispatcher.interrupt_jobs()
                stopped.wait()
        self._log.info("stopped")

    def _bind(self) -> str:
        try:
            if self._certificate:
                port = self._server.add_secure_port(str(self._address), self._certificate.credentials())
            else:
                port = self._server.add_insecure_port(str(self._address))
        except RuntimeError:
            raise InputError(
                f"cannot listen on {self._address}: the port is in use or reserved, or the host is not this "
                "machine. Choose another with --listen; port 0 picks a free one."
            ) from None
        return str(Address(self._address.host, port))

    def _start(self, cleanup: ExitStack) -> None:
        settings, log = self._settings, self._log
        if (fork_server := self._fork_server) is None:
            cleanup.callback((fork_server := ForkServer()).close)  # it loads while the ledger does
        if self._metrics_address:
            endpoint = cleanup.enter_context(
                ProbeServer(self._metrics_address, self._metrics.registry, lambda: self._health.is_ready)
            )
            endpoint.start()
            cleanup.callback(endpoint.shutdown)
            self.metrics_address = endpoint.address
        database, why_temporary = open_database(settings.db, cleanup, log)
        ledger = Ledger(database, self._note_lapse, why_temporary)
        try:
            if self._substrate:
                ledger.substrates.seed(DEFAULT_SUBSTRATE, self._substrate)
            ledger.substrates.all()  # sums the placements now, not in a request's budget
        except Unavailable as error:
            raise OSError(f"{database.name} cannot be used ({error}). Cure that, and start again.") from None

        self._dispatcher = dispatcher = Dispatcher(
            fork_server, settings.workers, settings.queue, settings.worker_memory, log
        )
        cleanup.callback(dispatcher.close)
        dispatcher.pool.preload([snapshot.version for snapshot in ledger.usage.all_known()])
        files: dict[str, Reloadable | None] = {"tokens": self._tokens, "certificate": self._certificate}
        watched = {name: file for name, file in files.items() if file}
        periodic_tasks = PeriodicTasks(ledger, dispatcher.pool, self._health, watched, log)
        self._metrics.registry.register(Gauges(dispatcher, self._health, ledger))
        solve_context = SolveContext(ledger, dispatcher, settings.max_budget)
        cleanup.callback(solve_context.is_ready.set)  # or a failed start would leave calls waiting
        plan_handler = PlanHandler(solve_context)
        handlers = (
            PlaceHandler(solve_context, self._metrics),
            BatchHandler(solve_context, self._metrics),
            plan_handler,
            ReservationHandler(ledger),
            SubstrateHandler(ledger),
        )
        add_handlers(self._server, self._tracker, *handlers)
        health_pb2_grpc.add_HealthServicer_to_server(self._health.servicer, self._server)
        add_reflection(self._server, (SERVICE_NAME, health.SERVICE_NAME))

        self._server.start()
        cleanup.callback(self._server.stop, 0)
        log.info("listening", address=self.address, metrics_address=self.metrics_address)
        dispatcher.pool.start()
        solve_context.is_ready.set()
        self._health.report(is_ready=True)
        healer = AutoHealer(ledger, plan_handler, min(DEFAULT_BATCH_BUDGET_S, settings.max_budget), log)
        periodic_tasks.start([healer.heal_failures] if settings.auto_heal else [])
        cleanup.callback(periodic_tasks.stop)
        sizes = {"workers": settings.workers, "worker_memory": settings.worker_memory}
        log.info("serving", address=self.address, database=database.name, **sizes)
        self._warn(ledger)

    def _note_lapse(self, id: str) -> None:
        self._metrics.lapses.inc()
        self._log.info("lease_lapsed", id=id)

    def _warn(self, ledger: Ledger) -> None:
        if ledger.why_temporary:
            self._log.warning("no_ledger", problem=str(NotDurable(ledger.why_temporary)))
        if self._tokens and not (self._certificate or self._address.is_loopback):
            self._log.warning("no_tls", problem="Tokens cross the network unencrypted. Give --tls-cert.")
        for snapshot in ledger.usage.all_known():
            if overloads := [load.to_dict() for load in loads_of(snapshot) if load.is_overload]:
                name = snapshot.version.name
                self._log.warning("overloaded", substrate=name, count=len(overloads), first=overloads[:10])
