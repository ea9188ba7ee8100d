"""The server's handles on the fork server and on the workers that it forks.

The server cannot fork workers itself, as gRPC does not survive that, and starting each afresh would take
seconds. The fork server also loads the ledger's substrates, so that the workers share that work and memory.
"""

import os
import signal
import socket
import subprocess
import sys
import threading
import weakref
from contextlib import closing, suppress
from time import monotonic

import psutil

from placement_service.ledger.snapshot import SubstrateVersion
from placement_service.server.workers.channel import Channel
from placement_service.server.workers.protocol import FORK, LOAD, LoadSubstrate, WorkerFault

_FORK_TIMEOUT_S = 30
_NICENESS = 5


class Worker:
    """The server's handle on one worker process. One thread at a time may use it.

    `versions` has the keys of the substrate versions that were loaded when the worker was forked.
    """

    def __init__(self, channel: Channel, pid: int, versions: frozenset[str]) -> None:
        self.channel, self.versions, self.forked_at = channel, versions, monotonic()
        self.is_slow = False  # then it has a low priority, which only root could raise again
        try:
            self._process = psutil.Process(pid)  # never signals another process that has come to have this id
        except psutil.Error:
            raise EOFError from None
        self._inherited = self._memory()

    def has(self, version: SubstrateVersion) -> bool:
        """Tell whether the worker has this substrate version loaded."""
        return version.key in self.versions

    @property
    def is_dead(self) -> bool:
        """Whether the process has ended."""
        with suppress(psutil.Error):
            return not self._process.is_running() or self._process.status() == psutil.STATUS_ZOMBIE
        return True

    def memory_growth(self) -> int:
        """Return how many bytes the worker's memory has grown by since it was forked."""
        return self._memory() - self._inherited

    def _memory(self) -> int:
        with suppress(psutil.Error, OSError):
            memory = self._process.memory_info()
            return int(memory.rss - getattr(memory, "shared", 0))  # without the pages of libraries
        return 0

    def lower_priority(self) -> None:
        """Lower the worker's CPU priority for good, so that quick solves and the server go first."""
        self.is_slow = True
        with suppress(psutil.Error, OSError):
            niceness = self._process.nice() + _NICENESS
            # On Linux each thread has a priority of its own.
            ids = (
                [one.id for one in self._process.threads()]
                if sys.platform == "linux"
                else [self._process.pid]
            )
            for id in ids:
                os.setpriority(os.PRIO_PROCESS, id, niceness)

    def kill(self) -> None:
        """Kill the process, and close the channel to it."""
        with suppress(psutil.Error):
            self._process.kill()
        self.channel.close()


class SubstrateLoadError(Exception):
    """The fork server could not load a substrate version. The message says why."""


class ForkServer:
    """The server's handle on the process that forks workers. Threads may share it.

    The process starts at once and loads the solvers. It is started again if it dies.
    """

    _process: "subprocess.Popen[bytes]"
    _is_loaded: bool
    # For the key of each loaded version, the name of its substrate and a weak reference to it.
    _versions: dict[str, tuple[str, "weakref.ref[SubstrateVersion]"]]

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._is_closed = False
        self._start()

    def fork(self) -> Worker:
        """Return a new worker, after waiting for the solvers to load. Raises WorkerFault."""
        with self._lock:
            channel, versions = self._connect(FORK), frozenset(self._versions)
        try:
            return Worker(channel, channel.receive(_FORK_TIMEOUT_S), versions)
        except (OSError, EOFError) as error:
            channel.close()
            raise _no_process(error) from None

    def load(self, version: SubstrateVersion, names_in_use: set[str]) -> None:
        """Load a substrate version for every worker that is forked from now on, however long that takes.

        Versions that the server no longer refers to are evicted, except those of the other substrates in
        `names_in_use`, whose successors are loaded from them. Raises SubstrateLoadError and WorkerFault.
        """
        with self._lock:
            for _ in range(2):  # the first death may have had another cause
                if version.key in self._versions and self._process.poll() is None:
                    return
                with closing(self._connect(LOAD)) as channel:
                    try:
                        self._send_substrate(channel, version, names_in_use - {version.name})
                        return
                    except (OSError, EOFError):
                        with suppress(subprocess.TimeoutExpired):
                            self._process.wait(_FORK_TIMEOUT_S)
        if self._is_closed:
            raise _no_process(EOFError())
        raise SubstrateLoadError("the solver process died twice while loading it. It may lack memory.")

    def _send_substrate(self, channel: Channel, version: SubstrateVersion, kept_names: set[str]) -> None:
        known = self._versions
        previous = next((key for key in reversed(known) if known[key][0] == version.name), None)
        evicted = [key for key, (name, alive) in known.items() if not alive() and name not in kept_names]
        channel.send(LoadSubstrate(version.key, version.document.text(), previous, evicted))
        if error := channel.receive():
            raise SubstrateLoadError(error)
        for key in evicted:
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
        """Kill the fork server and all its workers."""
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
