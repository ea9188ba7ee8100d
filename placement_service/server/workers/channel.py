"""Sends pickled Python objects over a socket between two processes of one server."""

import pickle
import socket
import struct
from typing import Any

_LENGTH = struct.Struct("!Q")


class Channel:
    """One end of a connection. Its methods raise OSError or EOFError once the other end has gone."""

    def __init__(self, connection: socket.socket) -> None:
        self._socket = connection
        self._received = bytearray()

    def send(self, message: object, timeout_s: float | None = None) -> None:
        """Send one object. Raises TimeoutError if that takes longer than `timeout_s`."""
        content = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        self._socket.settimeout(timeout_s)
        self._socket.sendall(_LENGTH.pack(len(content)) + content)

    def receive(self, timeout_s: float | None = None) -> Any:
        """Return the next object.

        Raises TimeoutError after `timeout_s` of silence, and keeps what has arrived for the next call.
        """
        received = self._received
        self._socket.settimeout(timeout_s)
        while len(received) < _LENGTH.size or len(received) < (end := _end_of(received)):
            if not (more := self._socket.recv(2**16)):
                raise EOFError
            received += more
        message = pickle.loads(received[_LENGTH.size : end])
        del received[:end]
        return message

    @property
    def is_peer_closed(self) -> bool:
        """Whether the other end has gone. This works only on an end that is used without timeouts."""
        try:
            return not self._socket.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except OSError as error:
            return not isinstance(error, BlockingIOError)

    def close(self) -> None:
        """Close this end of the connection."""
        self._socket.close()


def _end_of(received: bytearray) -> int:
    return int(_LENGTH.size + _LENGTH.unpack_from(received)[0])
