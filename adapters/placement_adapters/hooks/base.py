"""The life cycle of a hook, from its start to SIGTERM."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from structlog.typing import FilteringBoundLogger

from placement_service.client import Client
from placement_service.runtime.logs import json_log
from placement_service.runtime.signals import sleep_forever, until_stop_signal
from placement_service.runtime.stderr import queued_stderr


class Hook(ABC):
    """A process that speaks an orchestrator's protocol on one side, and calls the server on the other."""

    log_level = "info"

    @abstractmethod
    def start(self, client: Client, log: FilteringBoundLogger, stack: ExitStack) -> None:
        """Start the hook's parts on threads of their own, and push onto `stack` what stops each.

        Return once the hook takes requests. Raise InputError for a setting that cannot work.
        """

    def check_running(self) -> None:  # noqa: B027
        """Raise if a part that the hook cannot work without has ended. That ends the process."""

    @contextmanager
    def running(self, client: Client, log: FilteringBoundLogger) -> Iterator[None]:
        """Run the hook for the length of the block."""
        with ExitStack() as stack:
            self.start(client, log, stack)
            stack.callback(log.info, "stopping")
            yield

    def run(self, connect: Callable[[], Client]) -> None:
        """Run the hook with a JSON log on stderr. At SIGTERM or Ctrl-C, stop it and end the process."""
        with (
            until_stop_signal(),
            queued_stderr() as stderr,
            connect() as client,
            self.running(client, json_log(stderr, self.log_level)),
        ):
            sleep_forever(self.check_running)
