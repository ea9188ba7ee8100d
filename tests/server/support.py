"""A real server on loopback, and a small request for it. Any test folder may import these."""

import atexit
import socket
from contextlib import contextmanager
from functools import cache

from placement_service.server.local import local_server
from placement_service.server.workers.fork_server import ForkServer

SERVICE = {
    "name": "stream",
    "vnfs": {
        "camera": {"rate": 4, "hosts": ["edge"], "egress": {"out": {"to": ["coder.in"]}}},
        "coder": {
            "requires": ["gpu"],
            "demand": {"ram": 2},
            "demand_per_rate": {"cpu": 0.5},
            "ingress": {"in": {}},
            "egress": {
                "out": {"to": ["viewer.in"], "next": ["viewer.in"], "max_children": 3, "rate_ratio": 0.5}
            },
        },
        "viewer": {"hosts": ["core"], "ingress": {"in": {"prev": ["coder.out"]}}},
        "manager": {"demand": {"cpu": 1}},
    },
    "links": [{"between": ["manager", "camera"], "bandwidth": 1}],
}
SUBSTRATE = {
    "hosts": {
        "edge": {"labels": ["gpu"], "capacity": {"ram": 64, "cpu": 16}, "zone": "north"},
        "core": {"capacity": {"ram": 1024, "cpu": 256}},
    },
    "links": [{"from": "edge", "to": "core", "bandwidth": 1000, "latency_ms": 4, "jitter_ms": 1, "price": 5}],
}


@cache
def shared_fork_server():
    """Loading the solver takes seconds, so the servers of a test run fork their workers from one process."""
    fork_server = ForkServer()
    atexit.register(fork_server.close)
    return fork_server


def serving(substrate=None, log=None, **settings):
    """A `with` block that yields a Server with a fresh ledger. Its JSON log goes to the stream `log`."""
    return local_server(substrate, log, shared_fork_server(), **{"workers": 2, **settings})


@contextmanager
def running_server(substrate=None, log=None, **settings):
    """Like `serving`, but yields only the address."""
    with serving(substrate, log, **settings) as server:
        yield server.address


@contextmanager
def dead_address():
    """Yields a loopback address that refuses connections: its port is ours, but nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"
