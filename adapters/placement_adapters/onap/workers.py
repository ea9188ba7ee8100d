"""The threads that answer stored requests, and those that deliver the answers."""

import hashlib
import json
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from structlog.typing import FilteringBoundLogger

from placement_adapters.hooks.outages import Unavailable
from placement_adapters.onap import answers
from placement_adapters.onap.callbacks import Callbacks
from placement_adapters.onap.homing import Homing
from placement_adapters.onap.request import Request, parse_request
from placement_adapters.onap.store import Job, Store
from placement_service.client import ServerError
from placement_service.model.errors import InputError

NUM_SOLVERS = 4
# SO holds a callback for a minute if no process waits for it. So recent requests have senders of their own,
# which a backlog of stale ones cannot take. Together they leave SO 10 of the 50 threads that it has.
NUM_RECENT_SENDERS = 32
NUM_SENDERS = 8
FIRST_DELAY_S = 0.5
LONGEST_DELAY_S = 30.0
_POLL_S = 0.2


class Workers:
    """The pool of threads that works through the store's jobs."""

    def __init__(self, store: Store, homing: Homing, callbacks: Callbacks, log: FilteringBoundLogger) -> None:
        self._store, self._homing, self._callbacks, self._log = store, homing, callbacks, log
        self._stopping = threading.Event()
        pools = [
            (partial(store.claim, False, _POLL_S), self._answer, NUM_SOLVERS),
            (partial(store.claim, True, _POLL_S, is_recent=True), self._deliver, NUM_RECENT_SENDERS),
            (partial(store.claim, True, _POLL_S, is_recent=False), self._deliver, NUM_SENDERS),
        ]
        self._threads = [
            threading.Thread(target=self._work, args=(claim, handle, poll_lock), daemon=True)
            for claim, handle, num_threads in pools
            for poll_lock in [threading.Lock()] * num_threads
        ]

    def start(self) -> None:
        """Start all the threads."""
        for thread in self._threads:
            thread.start()

    def stop(self, timeout_s: float = 5.0) -> None:
        """Stop the threads. Whatever is not done in time stays in the store, for the next start."""
        self._stopping.set()
        deadline = time.monotonic() + timeout_s
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0.0))

    def _work(
        self, claim: Callable[[], Job | None], handle: Callable[[Job], None], poll_lock: threading.Lock
    ) -> None:
        while not self._stopping.is_set():
            job = None
            try:
                with poll_lock:  # Of the idle threads of one pool, only one polls the store.
                    job = None if self._stopping.is_set() else claim()
                if job:
                    handle(job)
            except Exception:  # such as a full disk, which may pass
                if not self._stopping.is_set():
                    self._log.exception("fault", request_id=job and job.id)
                self._stopping.wait(5.0)
            finally:
                if job:
                    self._store.unclaim(job)

    def _answer(self, job: Job) -> None:
        request = parse_request(job.body)
        tag = "homing-" + hashlib.sha256(f"{job.id} {job.accepted_at}".encode()).hexdigest()[:16]
        try:
            if time.time() > job.deadline + LONGEST_DELAY_S:  # nobody may be waiting, so reserve nothing
                answer = self._give_up(request, tag, "The request's timeout passed before its turn came.")
            else:
                answer = self._homing.answer(request, tag)
        except Unavailable as error:
            if self._postpone(job, "answer postponed", error):
                return
            answer = self._give_up(request, tag, f"No answer within the request's timeout: {error}")
        except Exception:
            if self._stopping.is_set():
                return  # a connection was closed under it
            self._log.exception("fault", request_id=job.id)
            answer = self._give_up(request, tag, "An internal fault. The hook's log has the details.")
        self._store.set_answer(job, json.dumps(answer))
        self._log.info(answer["requestStatus"], request_id=job.id, message=answer["statusMessage"])

    def _give_up(self, request: Request, tag: str, reason: str) -> answers.Answer:
        with suppress(ServerError, InputError):
            self._homing.release_unreported(request, tag)
        return answers.failure(request.info, reason)

    def _deliver(self, job: Job) -> None:
        try:
            self._callbacks.send(job.url, job.answer)
            self._log.info("delivered", request_id=job.id)
        except (Unavailable, InputError) as error:
            if self._postpone(job, "callback postponed", error):
                return
            self._log.error("callback given up", request_id=job.id, reason=str(error))
        self._store.finish(job)

    def _postpone(self, job: Job, event: str, error: Exception) -> bool:
        """Postpone the job and return True, or return False if its deadline has passed."""
        if time.time() >= job.deadline:
            return False
        self._store.postpone(job, min(FIRST_DELAY_S * 2 ** min(job.num_tries, 10), LONGEST_DELAY_S))
        self._log.warning(event, request_id=job.id, reason=str(error))
        return True
