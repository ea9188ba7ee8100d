"""Clients that reserve and release, an operator who heals, and an auditor, all writing down what they see."""

import json
import random
import sqlite3
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count

import psycopg

from placement_service import InputError, load_service
from placement_service.client import ServerError
from tests.ledger.support import sql, wait_until
from tests.robustness.history import CPU, RING, Audit, Life, Move, tick

NUM_CLIENTS = 16
_PASSING = ("UNAVAILABLE", "CANCELLED")


class Traffic:
    """Runs inside a `with` block, and leaves its last reservations held."""

    def __init__(self, replicas, db, seed):
        self._replicas, self._db, self._seed = replicas, db, seed
        self.lives, self.audits, self.counts = {}, [], Counter()
        self._is_over, self._is_abandoned, self._lock = threading.Event(), False, threading.Lock()
        self._is_keeping = False

    def __enter__(self):
        self._threads = ThreadPoolExecutor(NUM_CLIENTS + 2)
        self._tasks = [self._threads.submit(self._be_client, number) for number in range(NUM_CLIENTS)]
        self._tasks += map(self._threads.submit, (self._be_auditor, self._be_operator))
        return self

    def __exit__(self, kind, *_):
        self._is_abandoned = kind is not None
        self._is_over.set()
        self._threads.shutdown()
        if kind is None:
            self._raise_failures()

    def wait_for_commits(self, number):
        goal = self.counts["commits"] + number
        wait_until(lambda: self._raise_failures() or self.counts["commits"] >= goal)

    def audit(self):
        began = tick()
        placements = {id: json.loads(text) for id, text in sql(self._db, "SELECT id, result FROM placements")}
        self.audits.append(Audit(began, placements, tick()))
        return placements

    def _raise_failures(self):
        for task in self._tasks:
            if task.done():
                task.result()

    def _count(self, what):
        with self._lock:
            self.counts[what] += 1

    def _be_auditor(self):
        while not self._is_over.wait(0.1):
            # Not while every server is down: the one that starts must recover the database by itself.
            if any(replica.client for replica in self._replicas):
                with suppress(psycopg.OperationalError, sqlite3.OperationalError):
                    self.audit()

    def _be_operator(self):
        """Fails a host or a link, heals, and brings it up again."""
        rng = random.Random(f"{self._seed}-operator")
        while not self._is_over.wait(0.05):
            broken = rng.choice([*CPU, *RING])
            # Placements are short-lived, so most plans are refused unless the releases pause.
            self._is_keeping = rng.random() < 0.5
            self._mark(broken, "failed", rng)
            plan, _ = self._call(lambda client: client.plan_healing(), rng)
            if plan.steps:
                self._apply(plan, rng)
            self._is_keeping = False
            self._mark(broken, "up", rng)

    def _mark(self, what, state, rng):
        if what in CPU:
            change = {"hosts": {what: {"state": state}}}
        else:
            change = {"links": [{"from": what[0], "to": what[1], "state": state}]}
        self._call(lambda client: client.update_substrate("default", change), rng)

    def _apply(self, plan, rng):
        def apply(client):
            try:
                client.apply_plan(plan.id)
            except ServerError as error:
                if error.reason == "LEDGER_CHANGED":
                    return False
                raise
            return True

        moves = [(self.lives[step.id], Move(step.result.to_dict(), tick())) for step in plan.steps]
        for life, move in moves:
            life.moves.append(move)
        is_applied, is_unsure = self._call(apply, rng)
        for life, move in moves:
            if is_applied:
                move.acknowledged = tick()
            elif not is_unsure:
                life.moves.remove(move)
        self._count("plans applied" if is_applied else "plans refused")

    def _be_client(self, number):
        rng, held = random.Random(f"{self._seed}-{number}"), []
        for serial in count():
            if self._is_over.is_set():
                return
            chance = rng.random()
            if held and not self._is_keeping and (chance < 0.3 or len(held) >= 3):
                self._release(held.pop(rng.randrange(len(held))), rng)
            elif held and chance < 0.45:
                id = rng.choice(held)
                assert self._place(id, rng)[0].placed, f"a retry of {id} was rejected"
                self._count("retries")
            elif self._reserve(id := f"{number}-{serial}", rng):
                held.append(id)

    def _reserve(self, id, rng):
        amounts = rng.choice(["0.1", "0.2", "0.3", "0.7"]), rng.choice(["0.1", "0.3", "0.6"])
        life = self.lives[id] = Life(*amounts, rng.choice(list(CPU)))
        result, is_unsure = self._place(id, rng)
        if result.placed:
            life.acknowledged = tick()
        elif is_unsure:  # the attempt whose reply was lost may have committed since
            self._call(lambda client: client.release(id), rng)
        if not result.placed:
            life.gone = tick()
        self._count("commits" if result.placed else "rejections")
        return result.placed

    def _place(self, id, rng):
        life = self.lives[id]
        service = load_service(life.service)
        result, is_unsure = self._call(
            lambda client: client.place(service, reserve_as=id, explain=False), rng
        )
        if result.placed:
            life.answers.append(result.to_dict())
        return result, is_unsure

    def _release(self, id, rng):
        life = self.lives[id]
        life.release_asked = tick()
        was_held, is_unsure = self._call(lambda client: client.release(id), rng)
        life.gone = tick()
        assert was_held or is_unsure, f"{id} was lost before its release"

    def _call(self, call, rng):
        """Tries any replica until one answers. Also returns whether an attempt got no answer."""
        is_unsure, gives_up = False, time.monotonic() + 600
        while not self._is_abandoned and time.monotonic() < gives_up:
            clients = [client for replica in self._replicas if (client := replica.client)]
            try:
                if clients:
                    return call(clients[rng.randrange(2) % len(clients)]), is_unsure
            except InputError:
                raise
            except ValueError:  # the channel was closed just now
                pass
            except ServerError as error:
                if error.code.name not in _PASSING:
                    raise
                is_unsure = True
                self._count(error.reason or "cut off")
            time.sleep(0.05)
        raise TimeoutError("no replica answered")
