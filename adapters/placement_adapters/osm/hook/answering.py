"""Gives each request that still waits a reply in time, whatever goes wrong."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

from pymongo.errors import PyMongoError
from structlog.typing import FilteringBoundLogger

from placement_adapters.hooks.outages import is_transient
from placement_adapters.osm.hook.database import Database
from placement_adapters.osm.hook.messages import Reply, failure
from placement_adapters.osm.hook.placer import Placer
from placement_adapters.osm.hook.settings import LCM_TIMEOUT_S
from placement_service.client import ServerError
from placement_service.model.errors import InputError, quoted

_RETRY_S = 0.5
_LEAST_TIME_S = 10.0  # a request's age is by another machine's clock, so an old one still gets this long

_T = TypeVar("_T")


@dataclass
class _Progress:
    obstacle: str  # what to blame if the time ends now
    may_be_waiting: bool  # if not, a failure would only overwrite the reply of an operation that is over


class Answerer:
    """Turns the id of an operation into a reply, and retries through outages until the timeout."""

    def __init__(self, database: Database, placer: Placer, timeout_s: float, log: FilteringBoundLogger):
        self._database, self._placer, self._timeout_s, self._log = database, placer, timeout_s, log
        # Apart, so that a silent engine cannot keep us from learning which operations are over.
        self._lookups, self._placements = ThreadPoolExecutor(8), ThreadPoolExecutor(32)

    async def answer(self, id: str, age_s: float) -> bytes | None:
        """Return the value of the reply's record, or None if nobody waits for one. It raises nothing."""
        log = self._log.bind(operation=id)
        time_s = min(max(self._timeout_s - age_s, _LEAST_TIME_S), self._timeout_s)
        progress = _Progress("OSM's database did not answer.", age_s < LCM_TIMEOUT_S)
        value = None
        try:
            async with asyncio.timeout(time_s):
                reply = await self._try(id, time.monotonic() + time_s, progress, log)
            value = None if reply is None else reply.encode(id)
        except TimeoutError:
            reply = failure(f"No placement within {time_s:.0f} s. {progress.obstacle}")
        except (InputError, ServerError) as error:
            reply = failure(str(error))
        except Exception as error:
            log.exception("fault")
            reply = failure(f"A fault in vnfplace ({type(error).__name__}). The hook's log has the details.")
        if reply is None or not progress.may_be_waiting:
            log.debug("skipped", error=reply and reply.error)
            return None
        if reply.error:
            log.warning("refused", error=reply.error)
        else:
            log.info("placed", vnf=reply.entries, **reply.details)
        return value or reply.encode(id)

    async def _try(
        self, id: str, deadline: float, progress: _Progress, log: FilteringBoundLogger
    ) -> Reply | None:
        operation = await _retry(lambda: self._database.operation(id), self._lookups, progress, log)
        if operation is None:
            return failure(f"The database has no operation {quoted(id)}. Check OSMPLA_DATABASE_NAME.")
        if operation.is_answered or not operation.is_running:
            return None
        progress.may_be_waiting, progress.obstacle = True, "The placement engine did not answer."
        return await _retry(lambda: self._placer.place(operation, deadline), self._placements, progress, log)


async def _retry(
    work: Callable[[], _T], threads: Executor, progress: _Progress, log: FilteringBoundLogger
) -> _T:
    """Run the work on a thread until it succeeds, or fails in a way that is not transient."""
    while True:
        try:
            return await asyncio.get_running_loop().run_in_executor(threads, work)
        except PyMongoError as error:
            obstacle, detail = f"OSM's database cannot be read ({type(error).__name__}).", str(error)
        except ServerError as error:
            if not is_transient(error):
                raise
            obstacle, detail = f"The placement engine cannot be used ({error.code.name}).", str(error)
        if obstacle != progress.obstacle:
            log.warning("retrying", obstacle=obstacle, error=detail)
        progress.obstacle = obstacle
        await asyncio.sleep(_RETRY_S)
