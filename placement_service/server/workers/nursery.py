"""The server's end of the process that forks workers.

The server cannot fork them itself, as gRPC does not survive that. Starting each afresh would take seconds.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import suppress

from placement_service.server.workers.channel import Channel
from placement_service.server.workers.messages import WorkerFault
from placement_service.server.workers.worker import Worker

_FORK_TIMEOUT_S = 30


class Nursery:
    """Starts to load the solver at once, and again if its process dies. Threads may share it."""

    _process: "subprocess.Popen[bytes]"
    _is_loaded: bool

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_closed = False
        self._start()

    def fork(self) -> Worker:
        """Waits until the solver is loaded. Raises WorkerFault."""
        channel = None
        try:
            ours, theirs = socket.socketpair()
            channel = Channel(ours)
            with theirs, self._lock:
                if self._process.poll() is not None and not self._is_closed:
                    self._control.close()
                    self._start()
                if not (self._is_loaded or self._control.recv(1)):
                    raise EOFError
                self._is_loaded = True
                socket.send_fds(self._control, [b"!"], [theirs.fileno()])
            return Worker(channel, channel.receive(_FORK_TIMEOUT_S))
        except (OSError, EOFError) as error:
            if channel:
                channel.close()
            raise WorkerFault(f"no solver process could be started ({error!r})") from None

    def close(self) -> None:
        """Kills its workers too."""
        self._is_closed = True
        if self._process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()
        self._control.close()

    def _start(self) -> None:
        self._control, theirs = socket.socketpair()
        self._is_loaded = False
        # It needs none of the server's settings, and one of them holds the database's password.
        environment = {key: value for key, value in os.environ.items() if not key.startswith("VNFPLACE_")}
        environment |= {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", str(__package__), str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the server, which lets its solves end first
            )
