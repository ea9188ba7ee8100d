"""The server's end of the process that forks workers.

The server cannot fork them itself, as gRPC does not survive that. Starting each afresh would take seconds.
That process also loads the ledger's substrates, so that this is done once and the workers share the memory.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import weakref
from contextlib import closing, suppress

from placement_service.ledger.snapshot import SubstrateVersion
from placement_service.server.workers.channel import Channel
from placement_service.server.workers.messages import FORK, LOAD, Lesson, WorkerFault
from placement_service.server.workers.worker import Worker

_FORK_TIMEOUT_S = 30


class NotLoaded(Exception):
    """The nursery could not load a version. The message says why."""


class Nursery:
    """Starts to load the solver at once, and again if its process dies. Threads may share it."""

    _process: "subprocess.Popen[bytes]"
    _is_loaded: bool
    _versions: dict[
        str, tuple[str, "weakref.ref[SubstrateVersion]"]
    ]  # the loaded ones by key, with their names

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_closed = False
        self._start()

    def fork(self) -> Worker:
        """Waits until the solver is loaded. Raises WorkerFault."""
        with self._lock:
            channel, versions = self._connect(FORK), frozenset(self._versions)
        try:
            return Worker(channel, channel.receive(_FORK_TIMEOUT_S), versions)
        except (OSError, EOFError) as error:
            channel.close()
            raise _no_process(error) from None

    def load(self, version: SubstrateVersion, names_in_use: set[str]) -> None:
        """Give the version to every worker that is forked from now on, however long it takes to load.

        Editions that the server no longer refers to are forgotten, except for those of the other names in
        use, from which their successors will be loaded. Raises NotLoaded and WorkerFault.
        """
        with self._lock:
            for _ in range(2):  # the first death may have had another cause
                if version.key in self._versions and self._process.poll() is None:
                    return
                with closing(self._connect(LOAD)) as channel:
                    try:
                        self._teach(channel, version, names_in_use - {version.name})
                        return
                    except (OSError, EOFError):
                        with suppress(subprocess.TimeoutExpired):
                            self._process.wait(_FORK_TIMEOUT_S)
        if self._is_closed:
            raise _no_process(EOFError())
        raise NotLoaded("the solver process died twice while loading it. It may lack memory.")

    def _teach(self, channel: Channel, version: SubstrateVersion, kept_names: set[str]) -> None:
        known = self._versions
        previous = next((key for key in reversed(known) if known[key][0] == version.name), None)
        forget = [key for key, (name, alive) in known.items() if not alive() and name not in kept_names]
        channel.send(Lesson(version.key, version.document.text(), previous, forget))
        if error := channel.receive():
            raise NotLoaded(error)
        for key in forget:
            del known[key]
        known[version.key] = version.name, weakref.ref(version)

    def _connect(self, purpose: bytes) -> Channel:
        """Hand the process one end of a new channel, and return the other. Raises WorkerFault."""
        channel = None
        try:
            ours, theirs = socket.socketpair()
            channel = Channel(ours)
            with theirs:
                if self._process.poll() is not None and not self._is_closed:
                    self._control.close()
                    self._start()
                if not (self._is_loaded or self._control.recv(1)):
                    raise EOFError
                self._is_loaded = True
                socket.send_fds(self._control, [purpose], [theirs.fileno()])
        except (OSError, EOFError) as error:
            if channel:
                channel.close()
            raise _no_process(error) from None
        return channel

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
        self._is_loaded, self._versions = False, {}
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


def _no_process(error: Exception) -> WorkerFault:
    return WorkerFault(f"no solver process could be started ({error!r})")
