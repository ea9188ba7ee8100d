"""The fork server's process, which loads the solvers and each substrate once, and forks workers with them.

The slow imports are inside functions, so that the signal handlers are in place before they start.
"""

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
    """Serve the requests that come over `control` until the server closes it, and then kill all workers."""
    # A service manager may signal every process of the service. The server ends these, once it has drained.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _load_solvers(Channel(control))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # the system then reaps workers that have ended
    with suppress(OSError):
        _serve(control)
    _kill_process_group()


def _serve(control: socket.socket) -> None:
    from placement_service.server.workers.protocol import LOAD
    from placement_service.server.workers.worker_loop import SubstrateCache, run_worker

    substrates = SubstrateCache()
    control.sendall(b"!")
    while True:
        purpose, descriptors, *_ = socket.recv_fds(control, 1, 1)
        if not descriptors:
            return
        # If the system refuses a fork, the server asks again. The solves under way must not suffer.
        with socket.socket(fileno=descriptors[0]) as connection, suppress(OSError, EOFError):
            channel = Channel(connection)
            if purpose == LOAD:
                channel.send(substrates.load(channel.receive()))
            elif os.fork() == 0:
                try:
                    control.close()
                    _raise_oom_score()
                    channel.send(os.getpid())
                    run_worker(channel, substrates.by_version)
                finally:
                    os._exit(0)


def _load_solvers(server: Channel) -> None:
    """Import and compile the solvers. That can take a minute, so exit if the server dies meanwhile."""
    signal.signal(signal.SIGALRM, lambda *_: server.is_peer_closed and _kill_process_group())
    signal.setitimer(signal.ITIMER_REAL, 0.5, 0.5)

    import placement_service.server.workers.worker_loop  # noqa: F401
    from placement_service.descriptors.plugins import readers
    from placement_service.solvers.warm_up import warm_up

    warm_up()
    readers()
    signal.setitimer(signal.ITIMER_REAL, 0)
    gc.collect()
    gc.freeze()  # or a worker's collector would copy every page that it shares
    gc.set_threshold(20_000)  # a solve makes few cycles, and the default would look for them several times


def _raise_oom_score() -> None:
    """Ask Linux to kill this worker, which is replaced, and not the server if memory runs out."""
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


def _kill_process_group() -> NoReturn:
    """Kill this process and all workers, which are in the process group that it leads."""
    os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main(socket.socket(fileno=int(sys.argv[1])))
