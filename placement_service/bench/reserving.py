"""Measures a reservation through gRPC, beside its three unavoidable parts: a solve, an RPC and a commit."""

import secrets
from collections import defaultdict
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from statistics import median
from time import perf_counter
from typing import Any

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from placement_service.bench.replica import replica, scratch_database, scratch_substrate
from placement_service.bench.report import Cell, Progress, Report
from placement_service.bench.workload import Workload
from placement_service.engine import place, warm_up
from placement_service.ledger.database import Database

_LIVE = (100, 10_000)
_ROUNDS = 4  # for each of `count`
_RUN = 25  # calls of one kind in a row, so that each is timed with warm caches


def measure_reserving(count: int, seed: int, db: str | None, progress: Progress) -> Report:
    """Time a reservation and its parts, with few and with many live placements.

    The kinds of call take turns, so that a change in the machine's speed affects all alike.
    """
    workload, rows, num_live = Workload(seed), [], 0
    warm_up()
    with (
        scratch_database(db) as location,
        replica(location) as server,
        scratch_substrate(server.client, workload.substrate) as name,
        _empty_rpc(server.address) as empty_rpc,
        _durable_commit(location) as durable_commit,
    ):
        for wanted in _LIVE:
            progress(f"a reservation beside {wanted:,} others")
            with ThreadPoolExecutor(3) as threads:
                list(threads.map(lambda _: workload.reserve(server.client, name), range(wanted - num_live)))
            num_live = wanted
            times: dict[str, list[float]] = defaultdict(list)
            for _ in range(count * _ROUNDS):
                services = [workload.next_service() for _ in range(_RUN)]
                for service in services:
                    _timed(times["solve"], place, service, workload.substrate)
                for kind, call in (("rpc", empty_rpc), ("commit", durable_commit)):
                    for _ in services:
                        _timed(times[kind], call)
                for id in [
                    _timed(times["reserve"], workload.reserve, server.client, name, one) for one in services
                ]:
                    _timed(times["release"], server.client.release, id)
            rows.append(
                {"live": wanted, **{f"{kind}_ms": 1e3 * median(some) for kind, some in times.items()}}
            )
    summary: list[dict[str, Cell]] = [
        {
            "live": row["live"],
            "to_its_parts": row["reserve_ms"] / (row["solve_ms"] + row["rpc_ms"] + row["commit_ms"]),
            "to_first_row": row["reserve_ms"] / rows[0]["reserve_ms"],
        }
        for row in rows
    ]
    note = (
        "Medians. The parts are `place` in process on the empty substrate, a health check, and one row "
        "inserted through the database's driver alone."
    )
    return Report("Reserving", [dict(row) for row in rows], summary, [note])


def _timed(times: list[float], call: Callable[..., Any], *arguments: object) -> Any:
    start = perf_counter()
    outcome = call(*arguments)
    times.append(perf_counter() - start)
    return outcome


@contextmanager
def _empty_rpc(address: str) -> Iterator[Callable[[], object]]:
    with grpc.insecure_channel(address, [("grpc.enable_http_proxy", 0)]) as channel:
        stub: Any = health_pb2_grpc.HealthStub(channel)
        yield lambda: stub.Check(health_pb2.HealthCheckRequest())


@contextmanager
def _durable_commit(location: str) -> Iterator[Callable[[], object]]:
    database, table = Database(location), f"bench_{secrets.token_hex(4)}"
    with database.writing() as connection:
        cursor = connection.connection.cursor()
        cursor.execute(f"CREATE TABLE {table} (number INTEGER)")
        cursor.execute("COMMIT")  # from here on, each statement commits by itself
        try:
            yield lambda: cursor.execute(f"INSERT INTO {table} VALUES (1)")
        finally:
            cursor.execute(f"DROP TABLE {table}")
    database.close()
