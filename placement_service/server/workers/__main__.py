"""The nursery: loads the solver and each substrate once, and forks warm workers that have them."""

import gc
import os
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from placement_service.server.workers.channel import Channel


def main(control: socket.socket) -> NoReturn:
    # A service manager may signal every process of the service. The server ends these, once it has drained.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _load(Channel(control))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then buries workers
    with suppress(OSError):
        _serve(control)
    _end_all()


def _serve(control: socket.socket) -> None:
    from placement_service.server.workers.messages import LOAD
    from placement_service.server.workers.terrains import Terrains
    from placement_service.server.workers.work import work

    terrains = Terrains()
    control.sendall(b"!")
    while True:
        purpose, descriptors, *_ = socket.recv_fds(control, 1, 1)
        if not descriptors:
            return
        # If the system refuses a fork, the server asks again. The solves under way must not suffer.
        with socket.socket(fileno=descriptors[0]) as connection, suppress(OSError, EOFError):
            channel = Channel(connection)
            if purpose == LOAD:
                channel.send(terrains.load(channel.receive()))
            elif os.fork() == 0:
                try:
                    control.close()
                    _volunteer_for_oom_killer()
                    channel.send(os.getpid())
                    work(channel, terrains.by_version)
                finally:
                    os._exit(0)


def _load(server: Channel) -> None:
    """Compiling can take a minute, and the server may die in it."""
    signal.signal(signal.SIGALRM, lambda *_: server.is_abandoned and _end_all())
    signal.setitimer(signal.ITIMER_REAL, 0.5, 0.5)

    import placement_service.server.workers.work  # noqa: F401
    from placement_service.descriptors.plugins import readers
    from placement_service.solvers.warm_up import warm_up

    warm_up()
    readers()
    signal.setitimer(signal.ITIMER_REAL, 0)
    gc.collect()
    gc.freeze()  # or a worker's collector would copy every page that it shares
    gc.set_threshold(20_000)  # a solve makes few cycles, and the default would look for them several times


def _volunteer_for_oom_killer() -> None:
    """If memory runs out, Linux should kill a worker, which is replaced, and not the server."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _end_all() -> NoReturn:
    """The server has closed its end, or died. This process leads the group that all workers are in."""
    os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
