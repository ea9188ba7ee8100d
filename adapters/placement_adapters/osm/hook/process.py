"""The hook's life, from its start to SIGTERM."""

import asyncio
import logging
import signal
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from structlog.typing import FilteringBoundLogger

from placement_adapters.osm.hook.answering import Answerer
from placement_adapters.osm.hook.bus import DRAIN_S, Bus
from placement_adapters.osm.hook.database import Database
from placement_adapters.osm.hook.health import Health
from placement_adapters.osm.hook.placer import Placer
from placement_adapters.osm.hook.settings import Options, PlaSettings
from placement_service.client import Client

_CHECK_S = 2.0
_LEAVE_S = 3.0  # to commit, and to leave the group


async def run(
    settings: PlaSettings,
    options: Options,
    client: Client,
    probes: tuple[str, int] | None,
    log: FilteringBoundLogger,
) -> None:
    """Return after SIGTERM or SIGINT, perhaps with work under way that only the process's end stops."""
    stopping = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    logging.getLogger().addHandler(_LibraryLog(log))
    database, health = Database(settings), Health(log)
    placer = Placer(database, client, options, log)
    if probes is not None:
        await health.serve(*probes)
    log.info("starting", broker=settings.broker, group=settings.group, database=settings.database_name)
    bus = Bus(settings, Answerer(database, placer, options.timeout_s, log).answer, health, log)
    listening = asyncio.create_task(bus.run(stopping))
    chores = [
        asyncio.create_task(_repeat(part, work, period_s, health))
        for part, work, period_s in (
            ("database", database.check, _CHECK_S),
            ("engine", placer.check_engine, _CHECK_S),
            ("prices", placer.check_prices, _CHECK_S),
            ("releasing", placer.release_ended, options.reconcile_s),
        )
    ]
    signalled = asyncio.create_task(stopping.wait())
    await asyncio.wait([signalled, listening], return_when=asyncio.FIRST_COMPLETED)
    if not stopping.is_set():
        raise RuntimeError("the hook stopped reading requests")
    log.info("stopping")
    for chore in chores:
        chore.cancel()
    await asyncio.wait([listening], timeout=DRAIN_S + _LEAVE_S)
    log.info("stopped")


async def _repeat(part: str, work: Callable[[], None], period_s: float, health: Health) -> None:
    thread = ThreadPoolExecutor(1)
    while True:
        try:
            await asyncio.get_running_loop().run_in_executor(thread, work)
        except Exception as error:
            health.report(part, error)
        else:
            health.report(part, None)
        await asyncio.sleep(period_s)


class _LibraryLog(logging.Handler):
    """In an outage aiokafka complains many times a second, and in plain text. We report it once."""

    def __init__(self, log: FilteringBoundLogger) -> None:
        super().__init__()
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        self._log.debug("library", name=record.name, message=record.getMessage())
