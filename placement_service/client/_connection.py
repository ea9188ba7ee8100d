"""A channel to a server: its credentials, and what its failures mean."""

import os
from typing import Any

import grpc
from google.protobuf.message import Message

from placement_service.model.errors import InputError
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.wire import MAX_MESSAGE_BYTES
from placement_service.wire.address import parse_address
from placement_service.wire.credentials import checked_token, read_authorities, read_identity
from placement_service.wire.errors import decode_error, reason_of

FilePath = str | os.PathLike[str]

_TIMEOUT_MARGIN_S = 60.0  # on top of any budget: a server that has just started may still be compiling
_LONGEST_WAIT_S = 1e7  # gRPC takes a deadline that overflows its clock for one that has passed
_OPTIONS = (
    ("grpc.max_receive_message_length", 8 * MAX_MESSAGE_BYTES),  # a substrate comes back with its loads
    ("grpc.enable_http_proxy", 0),  # or $http_proxy would capture even a call to loopback
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 1000),  # or a server that is back could be missed for two minutes
    ("grpc.use_local_subchannel_pool", 1),  # a new client does not inherit another's back-off
    ("grpc.lb_policy_name", "round_robin"),  # over all the addresses of a name, which are replicas
    ("grpc.dns_min_time_between_resolutions_ms", 1000),  # or a new replica could be missed for 30 s
)


class ServerError(Exception):
    """The server could not be reached, refused the call, or failed.

    `code` is the gRPC status code. `reason` is the server's word for why, or empty if it gave none.
    """

    def __init__(
        self, message: str, code: grpc.StatusCode = grpc.StatusCode.UNKNOWN, reason: str = ""
    ) -> None:
        super().__init__(message)
        self.code, self.reason = code, reason


def tls_credentials(
    ca: FilePath | None, cert: FilePath | None, key: FilePath | None
) -> grpc.ChannelCredentials:
    """Return TLS credentials that trust `ca`, or else the well-known authorities. Raises InputError."""
    authorities = None if ca is None else read_authorities(ca)
    if cert is None and key is None:
        return grpc.ssl_channel_credentials(authorities)
    if cert is None or key is None:
        raise InputError("a client certificate and its key go together. Give the one that is missing.")
    identity = read_identity(cert, key)
    return grpc.ssl_channel_credentials(authorities, identity.key, identity.chain)


class Connection:
    """A gRPC channel to one address, which sends the token with every call."""

    def __init__(self, address: str, token: str | None, credentials: grpc.ChannelCredentials | None) -> None:
        self._address = parse_address(address)
        token = None if token is None else checked_token(token, "token")
        self._headers = (("authorization", f"Bearer {token}"),) if token else None
        target = f"dns:///{self._address}"
        if credentials:
            self._channel = grpc.secure_channel(target, credentials, _OPTIONS)
        else:
            self._channel = grpc.insecure_channel(target, _OPTIONS)
        self._stub = PlacementServiceStub(self._channel)

    def close(self) -> None:
        """Close the channel, and cancel any call in flight."""
        self._channel.close()

    def call(self, method: str, request: Message, budget_s: float = 0.0) -> Any:
        """Call the RPC of this name, and return its response. Raises InputError or ServerError."""
        if request.ByteSize() > MAX_MESSAGE_BYTES:
            raise InputError(f"the request is over the limit of {MAX_MESSAGE_BYTES >> 20} MiB. Send less.")
        # Far enough past the budget that the server's margin for the reply takes nothing from it.
        timeout_s = min(1.25 * budget_s + _TIMEOUT_MARGIN_S, _LONGEST_WAIT_S)
        try:
            return getattr(self._stub, method)(request, timeout=timeout_s, metadata=self._headers)
        except grpc.RpcError as error:
            raise self._explain(error) from None

    def _explain(self, error: Any) -> Exception:
        code, reason = error.code(), reason_of(error)
        if code == grpc.StatusCode.INVALID_ARGUMENT:
            return decode_error(error)
        if reason:
            return ServerError(f"{code.name}: {error.details()}", code, reason)
        if code == grpc.StatusCode.UNIMPLEMENTED:
            return ServerError(
                f"the server at {self._address} does not have this call. Check the address, or upgrade it.",
                code,
            )
        if code == grpc.StatusCode.UNAVAILABLE:
            return ServerError(
                f"cannot reach a server at {self._address}. Check the address, that `vnfplace serve` runs "
                f"there, and that both sides agree on TLS. ({error.details()})",
                code,
            )
        return ServerError(f"the call to {self._address} failed with {code.name}: {error.details()}", code)
