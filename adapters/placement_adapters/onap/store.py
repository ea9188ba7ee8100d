"""Accepted requests and their answers, in an SQLite file. A change is on disk before its method returns."""

import hashlib
import json
import sqlite3
import threading
import time
from pathlib import Path
from typing import NamedTuple

from placement_adapters.hooks.outages import Unavailable
from placement_adapters.onap.request import Request
from placement_service.model.errors import InputError, quoted

MAX_OPEN = 1000
MAX_FINISHED = 10_000
KEEP_S = 24 * 3600.0
LEAST_DELIVERY_S = 60.0  # so that a refusal at the timeout can still be sent
SO_TIMEOUT_S = 1800.0  # by default, even in the Groovy flow, which sends a timeout of 600 s
RECENT_S = 60.0  # as long as SO holds a callback that no process waits for

_APPLICATION_ID = 0x6F6E6170
_SCHEMA = f"""
BEGIN IMMEDIATE;
PRAGMA application_id = {_APPLICATION_ID};
CREATE TABLE IF NOT EXISTS requests (
    id TEXT PRIMARY KEY,
    digest TEXT NOT NULL,
    url TEXT NOT NULL,
    accepted_at REAL NOT NULL,
    deadline REAL NOT NULL,
    due_at REAL,  -- of the next try. NULL when finished
    num_tries INTEGER NOT NULL DEFAULT 0,
    body BLOB,  -- until it is answered
    answer TEXT
);
CREATE INDEX IF NOT EXISTS requests_by_due_at ON requests (due_at, accepted_at);
COMMIT;
"""


class Job(NamedTuple):
    """A stored request that still has to be answered, or whose answer has to be delivered."""

    id: str
    url: str
    accepted_at: float
    deadline: float
    num_tries: int
    body: bytes
    answer: str


class Store:
    """A durable queue of jobs. Threads may share it, and no other process can open its file meanwhile."""

    def __init__(self, path: str) -> None:
        self._changed = threading.Condition()
        self._claimed: set[str] = set()
        try:
            Path(path).touch(mode=0o600)
            self._db = sqlite3.connect(
                Path(path).resolve(), 0.2, isolation_level=None, check_same_thread=False
            )
            self._db.execute("PRAGMA locking_mode = EXCLUSIVE")
            if self._one("PRAGMA application_id") != _APPLICATION_ID and self._one("PRAGMA schema_version"):
                raise sqlite3.DatabaseError("it is another program's database")
            self._db.executescript(f"PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; {_SCHEMA}")
            self._db.execute("PRAGMA temp_store = MEMORY")
            self._prune()
        except (OSError, sqlite3.Error) as error:
            why = error.strerror if isinstance(error, OSError) else error
            cure = "Give --store a file of this hook's own, in a folder that it can write."
            raise InputError(f"cannot be opened ({why}). {cure}", source=path) from None

    def close(self) -> None:
        """Close the file, which lets another process open it."""
        with self._changed:
            self._db.close()

    def has_room(self) -> bool:
        """Tell whether fewer than `MAX_OPEN` requests are open."""
        with self._changed:
            return self._one("SELECT count(*) FROM requests WHERE due_at IS NOT NULL") < MAX_OPEN

    def accept(self, request: Request, body: bytes) -> bool:
        """Store a request, and tell whether it is new. The answer to a repeat is sent again.

        Raises InputError if its id was used for another request, and Unavailable if the store is full.
        """
        info, now = request.info, time.time()
        digest = hashlib.sha256(json.dumps(request.model_dump(), sort_keys=True).encode()).hexdigest()
        with self._changed:
            self._prune()
            known = self._db.execute("SELECT digest, due_at FROM requests WHERE id = ?", [info.request_id])
            first_digest, due_at = known.fetchone() or (None, None)
            if first_digest not in (None, digest):
                problem = f"{quoted(info.request_id)} was used for another request. Give this one its own."
                raise InputError(problem, field="requestInfo.requestId")
            if due_at is None:
                if not self.has_room():
                    raise Unavailable(f"{MAX_OPEN} requests are open, which is the limit. Try again later.")
                self._db.execute(
                    "INSERT INTO requests (id, digest, url, accepted_at, deadline, due_at, body) "
                    "VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO UPDATE "
                    "SET deadline = excluded.deadline, due_at = excluded.due_at, num_tries = 0",
                    [info.request_id, digest, info.callback_url, now, now + info.timeout_s, now, body],
                )
                self._changed.notify_all()
            return first_digest is None

    def claim(self, is_answered: bool, wait_s: float, is_recent: bool | None = None) -> Job | None:
        """Claim the job that has been due longest, until `unclaim`. With none, wait and return None.

        `is_recent` chooses between the requests of the last `RECENT_S` seconds and the older ones.
        """
        with self._changed:
            now = time.time()
            age = {None: "", True: "AND accepted_at > :since", False: "AND accepted_at <= :since"}[is_recent]
            due = self._db.execute(
                f"SELECT id FROM requests WHERE due_at <= :now {age} AND (answer IS NOT NULL) = :is_answered "
                f"ORDER BY due_at LIMIT {len(self._claimed) + 1}",
                {"now": now, "since": now - RECENT_S, "is_answered": is_answered},
            ).fetchall()
            for (id,) in due:
                if id not in self._claimed:
                    row = self._db.execute(
                        f"SELECT {', '.join(Job._fields)} FROM requests WHERE id = ?", [id]
                    )
                    self._claimed.add(id)
                    return Job(*row.fetchall()[0])
            self._changed.wait(wait_s)
            return None

    def unclaim(self, job: Job) -> None:
        """End the caller's claim on a job."""
        with self._changed:
            self._claimed.discard(job.id)
            self._changed.notify_all()

    def set_answer(self, job: Job, answer: str) -> None:
        """Store a job's answer, and make its delivery due."""
        now = time.time()
        changes = "answer = ?, body = NULL, num_tries = 0, due_at = ?, deadline = max(deadline, ?)"
        self._update(job, changes, answer, now, max(now + LEAST_DELIVERY_S, job.accepted_at + SO_TIMEOUT_S))

    def postpone(self, job: Job, delay_s: float) -> None:
        """Count a failed try, and make the job due again after the delay or at its deadline."""
        self._update(job, "due_at = ?, num_tries = num_tries + 1", min(time.time() + delay_s, job.deadline))

    def finish(self, job: Job) -> None:
        """Close a job. It is kept for a while, so that a repeat of its request is recognised."""
        self._update(job, "due_at = NULL")

    def _update(self, job: Job, changes: str, *values: object) -> None:
        with self._changed:
            self._db.execute(f"UPDATE requests SET {changes} WHERE id = ?", [*values, job.id])

    def _one(self, query: str) -> int:
        return int(self._db.execute(query).fetchall()[0][0])

    def _prune(self) -> None:
        finished = "FROM requests WHERE due_at IS NULL"
        self._db.execute(f"DELETE {finished} AND accepted_at < ?", [time.time() - KEEP_S])
        oldest = f"SELECT rowid {finished} ORDER BY accepted_at DESC LIMIT -1 OFFSET {MAX_FINISHED}"
        self._db.execute(f"DELETE FROM requests WHERE rowid IN ({oldest})")
