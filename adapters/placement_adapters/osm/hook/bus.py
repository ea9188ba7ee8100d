"""Takes requests from Kafka and publishes the replies. Each request is answered at least once."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.errors import CommitFailedError, IllegalStateError
from structlog.typing import FilteringBoundLogger

from placement_adapters.hooks.readiness import Readiness
from placement_adapters.osm.hook.messages import REPLY_KEY, TOPIC, requested_operation
from placement_adapters.osm.hook.offsets import Offsets
from placement_adapters.osm.hook.settings import PlaSettings

DRAIN_S = 10.0

_CLIENT_ID = "vnfplace"
_SESSION_MS = 6000  # the least that Kafka allows by default. A killed hook holds its partitions this long
_JOIN_S = 30.0
_TIMEOUT_S = 5.0
_RETRY_S = 1.0
_POLL_S = 0.2
_CHECK_S = 1.0
_MAX_IN_FLIGHT = 256

Answer = Callable[[str, float], Awaitable[bytes | None]]  # from an operation's id and the request's age


class Bus:
    """The hook's connection to Kafka, with the requests that are in flight."""

    def __init__(
        self, settings: PlaSettings, answer: Answer, readiness: Readiness, log: FilteringBoundLogger
    ):
        self._settings, self._answer, self._readiness, self._log = settings, answer, readiness, log
        self._in_flight: dict[str, asyncio.Task[None]] = {}  # by operation. They outlive a connection

    async def run(self, stopping: asyncio.Event) -> None:
        """Consume requests and reconnect after any failure. Once `stopping` is set, drain and return."""
        while not stopping.is_set():
            try:
                async with _started(self._consumer(), _JOIN_S) as consumer:
                    await self._listen(consumer, stopping)
            except Exception as error:
                self._readiness.report("broker", error)
                await asyncio.sleep(_RETRY_S)

    def _consumer(self) -> Any:
        return AIOKafkaConsumer(
            TOPIC,
            bootstrap_servers=self._settings.broker,
            client_id=_CLIENT_ID,
            group_id=self._settings.message_group_id,
            enable_auto_commit=False,
            auto_offset_reset="earliest",  # a request may be older than the group. The database tells
            session_timeout_ms=_SESSION_MS,
            heartbeat_interval_ms=_SESSION_MS // 6,
            fetch_max_wait_ms=int(1000 * _POLL_S),
        )

    async def _listen(self, consumer: Any, stopping: asyncio.Event) -> None:
        offsets: dict[Any, Offsets] = defaultdict(Offsets)
        checked_at = -_CHECK_S
        while not stopping.is_set():
            if time.monotonic() - checked_at >= _CHECK_S:
                await _check(consumer)
                self._readiness.report("broker", None)
                checked_at = time.monotonic()
            if (room := _MAX_IN_FLIGHT - len(self._in_flight)) > 0:
                async with asyncio.timeout(_JOIN_S):  # it waits out a rebalance
                    batches = await consumer.getmany(timeout_ms=int(1000 * _POLL_S), max_records=room)
                for partition, records in batches.items():
                    for record in records:
                        offsets[partition].add(record.offset, self._take(record))
            else:
                await asyncio.wait(self._in_flight.values(), timeout=_POLL_S, return_when="FIRST_COMPLETED")
            await _commit(consumer, offsets)
        if self._in_flight:
            await asyncio.wait(self._in_flight.values(), timeout=DRAIN_S)
        await _commit(consumer, offsets)

    def _take(self, record: Any) -> asyncio.Task[None] | None:
        try:
            id = requested_operation(record.key, record.value)
        except Exception as error:
            self._log.warning("unreadable record", offset=record.offset, error=str(error))
            return None
        if id is None:
            return None
        if id not in self._in_flight:
            age_s = time.time() - record.timestamp / 1000 if (record.timestamp or 0) > 0 else 0.0
            self._in_flight[id] = asyncio.create_task(self._serve(id, age_s))
        return self._in_flight[id]

    async def _serve(self, id: str, age_s: float) -> None:
        self._log.debug("received", operation=id)
        try:
            if value := await self._answer(id, age_s):
                await self._publish(id, value)
        finally:
            del self._in_flight[id]

    async def _publish(self, id: str, value: bytes) -> None:
        """Publish a reply. Each try has a new producer, which no earlier outage can have broken."""
        is_first_try = True
        while True:
            producer = AIOKafkaProducer(
                bootstrap_servers=self._settings.broker, client_id=_CLIENT_ID, acks="all"
            )
            try:
                async with _started(producer, _TIMEOUT_S), asyncio.timeout(_TIMEOUT_S):
                    await producer.send_and_wait(TOPIC, value, REPLY_KEY)
                return
            except Exception as error:
                if is_first_try:
                    self._log.warning("reply delayed", operation=id, error=repr(error))
                is_first_try = False
                await asyncio.sleep(_RETRY_S)


@asynccontextmanager
async def _started(client: Any, timeout_s: float) -> AsyncIterator[Any]:
    try:
        await asyncio.wait_for(client.start(), timeout_s)
        yield client
    finally:
        # With a silent broker this is slow. It goes on in the background: cut short, it would leak tasks.
        await asyncio.wait([asyncio.create_task(client.stop())], timeout=_TIMEOUT_S)


async def _check(consumer: Any) -> None:
    """Raise if the broker is gone, which the consumer does not report by itself."""
    async with asyncio.timeout(_TIMEOUT_S):
        await consumer.topics()


async def _commit(consumer: Any, offsets: dict[Any, Offsets]) -> None:
    moved = {partition: at for partition, its in offsets.items() if (at := its.advance()) is not None}
    if ours := {partition: at for partition, at in moved.items() if partition in consumer.assignment()}:
        # After a rebalance the partition's next reader sees these again, and finds them answered.
        with suppress(CommitFailedError, IllegalStateError):
            await asyncio.wait_for(consumer.commit(ours), _TIMEOUT_S)
