"""Starts and stops the parts of the OSM hook."""

import asyncio
import logging
import threading
from concurrent.futures import wait
from contextlib import ExitStack

from structlog.typing import FilteringBoundLogger

from placement_adapters.hooks.base import Hook
from placement_adapters.hooks.readiness import Readiness
from placement_adapters.osm.hook.answering import Answerer
from placement_adapters.osm.hook.bus import DRAIN_S, Bus
from placement_adapters.osm.hook.database import Database
from placement_adapters.osm.hook.placer import Placer
from placement_adapters.osm.hook.settings import Options, PlaSettings
from placement_service.client import Client
from placement_service.model.errors import InputError
from placement_service.runtime.addresses import Address
from placement_service.runtime.probes import Probes, ProbeServer
from placement_service.runtime.signals import on_stop_signal

_CHECK_S = 2.0
_LEAVE_S = 3.0  # to commit, and to leave the group
_STUCK_S = 10.0  # An event loop that runs no callback for this long fails the probes.


class OsmHook(Hook):
    """The hook that answers OSM's placement requests from Kafka, on an event loop of its own."""

    def __init__(self, settings: PlaSettings, options: Options) -> None:
        self._settings, self._options, self.log_level = settings, options, settings.log_level
        self._loop, self._stopping = asyncio.new_event_loop(), asyncio.Event()

    def start(self, client: Client, log: FilteringBoundLogger, stack: ExitStack) -> None:
        settings, options = self._settings, self._options
        logging.getLogger().addHandler(_LibraryLog(log))
        database = Database(settings)
        placer = Placer(database, client, options, log)
        readiness = Readiness(("broker", "database", "engine", "prices"), log)
        if options.health_listen is not None:
            log.info("probes", address=self._serve_probes(options.health_listen, readiness, stack))
        group = settings.message_group_id
        log.info("starting", broker=settings.broker, group=group, database=settings.database_name)
        bus = Bus(settings, Answerer(database, placer, options.timeout, log).answer, readiness, log)
        threading.Thread(target=self._loop.run_forever, name="bus", daemon=True).start()
        self._consuming = asyncio.run_coroutine_threadsafe(bus.run(self._stopping), self._loop)
        stack.callback(log.info, "stopped")
        stack.callback(self._drain)
        stack.callback(readiness.stop_watching)
        readiness.watch("database", database.check, _CHECK_S)
        readiness.watch("engine", placer.check_engine, _CHECK_S)
        readiness.watch("prices", placer.check_prices, _CHECK_S)
        readiness.watch("releasing", placer.release_ended, options.reconcile)

    def check_running(self) -> None:
        if self._consuming.done():
            raise RuntimeError("the hook stopped reading requests")

    def _serve_probes(self, address: Address, readiness: Readiness, stack: ExitStack) -> str:
        probes = Probes(readiness.is_ready, readiness.why_not_ready, self._is_loop_responsive)
        try:
            server = stack.enter_context(ProbeServer(address, None, probes, cure="Choose another address."))
        except InputError as error:
            raise InputError(error.problem, field="--health-listen") from None
        server.start()
        stack.callback(server.shutdown)
        return server.address

    def _is_loop_responsive(self) -> bool:
        has_run = threading.Event()
        self._loop.call_soon_threadsafe(has_run.set)
        return has_run.wait(_STUCK_S)

    def _drain(self) -> None:
        """Let the requests in flight finish, even if a second signal comes. The next start gets the rest."""
        with on_stop_signal(lambda *_: None):
            self._loop.call_soon_threadsafe(self._stopping.set)
            wait([self._consuming], DRAIN_S + _LEAVE_S)
            # If the loop went on, it would take the closing of the client for a fault, and tell LCM so.
            self._loop.call_soon_threadsafe(self._loop.stop)


class _LibraryLog(logging.Handler):
    """Turns libraries' records into debug events. In an outage, aiokafka writes many of them a second."""

    def __init__(self, log: FilteringBoundLogger) -> None:
        super().__init__()
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        self._log.debug("library", name=record.name, message=record.getMessage())
