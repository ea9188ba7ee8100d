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
SO_PATIENCE_S = 1800.0  # by default, even in the Groovy flow, which sends a timeout of 600 s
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
    id: str
    url: str
    accepted_at: float
    deadline: float
    num_tries: int
    body: bytes
    answer: str


class Store:
    """Threads may share it. No other process can open the file meanwhile."""

    def __init__(self, path: str) -> None:
        self._changed = threading.Condition()
        self._taken: set[str] = set()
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
        with self._changed:
            self._db.close()

    def has_room(self) -> bool:
        with self._changed:
            return self._one("SELECT count(*) FROM requests WHERE due_at IS NOT NULL") < MAX_OPEN

    def accept(self, request: Request, body: bytes) -> bool:
        """False for a repeat, whose answer is sent again. Raises InputError or Unavailable."""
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

    def take(self, is_answered: bool, wait_s: float, is_recent: bool | None = None) -> Job | None:
        """The job that has been due longest, or None after a wait. It is the caller's until `put_back`.

        `is_recent` chooses between the requests of the last `RECENT_S` seconds and the older ones.
        """
        with self._changed:
            now = time.time()
            age = {None: "", True: "AND accepted_at > :since", False: "AND accepted_at <= :since"}[is_recent]
            due = self._db.execute(
                f"SELECT id FROM requests WHERE due_at <= :now {age} AND (answer IS NOT NULL) = :is_answered "
                f"ORDER BY due_at LIMIT {len(self._taken) + 1}",
                {"now": now, "since": now - RECENT_S, "is_answered": is_answered},
            ).fetchall()
            for (id,) in due:
                if id not in self._taken:
                    row = self._db.execute(
                        f"SELECT {', '.join(Job._fields)} FROM requests WHERE id = ?", [id]
                    )
                    self._taken.add(id)
                    return Job(*row.fetchall()[0])
            self._changed.wait(wait_s)
            return None

    def put_back(self, job: Job) -> None:
        with self._changed:
            self._taken.discard(job.id)
            self._changed.notify_all()

    def set_answer(self, job: Job, answer: str) -> None:
        now = time.time()
        changes = "answer = ?, body = NULL, num_tries = 0, due_at = ?, deadline = max(deadline, ?)"
        self._update(job, changes, answer, now, max(now + LEAST_DELIVERY_S, job.accepted_at + SO_PATIENCE_S))

    def postpone(self, job: Job, delay_s: float) -> None:
        self._update(job, "due_at = ?, num_tries = num_tries + 1", min(time.time() + delay_s, job.deadline))

    def finish(self, job: Job) -> None:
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
