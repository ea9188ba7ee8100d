"""The nursery: loads the solver once, and then forks a warm worker for each socket that it is sent."""

import gc
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import NoReturn

from placement_service.server.workers.channel import Channel


def main(control: socket.socket) -> NoReturn:
    # A service manager may signal every process of the service. The server ends these, once it has drained.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _load(Channel(control))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then buries workers
    with suppress(OSError):
        control.sendall(b"!")
        while descriptors := socket.recv_fds(control, 1, 1)[1]:
            # If the system refuses a fork, the server asks again. The solves under way must not suffer.
            with socket.socket(fileno=descriptors[0]) as connection, suppress(OSError):
                if os.fork() == 0:
                    control.close()
                    _become_worker(Channel(connection))
    _end_all()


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


def _become_worker(channel: Channel) -> NoReturn:
    from placement_service.server.workers.work import work

    try:
        channel.send(os.getpid())
        work(channel)
    finally:
        os._exit(0)


def _end_all() -> NoReturn:
    """The server has closed its end, or died. This process leads the group that all workers are in."""
    os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
