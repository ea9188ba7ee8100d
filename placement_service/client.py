"""A typed client of the gRPC service. It loads no solver."""

from collections.abc import Mapping
from typing import Self

import grpc

from placement_service.descriptors import ReadOptions
from placement_service.model.errors import InputError
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.v1.api_pb2_grpc import PlacementServiceStub
from placement_service.wire import MAX_MESSAGE_BYTES
from placement_service.wire.address import parse_address
from placement_service.wire.descriptors import encode_descriptors
from placement_service.wire.errors import decode_error
from placement_service.wire.fields import encodable
from placement_service.wire.params import encode_params
from placement_service.wire.result import decode_result
from placement_service.wire.service import encode_service
from placement_service.wire.substrate import encode_substrate

__all__ = ["Client", "ServerError"]

_PATIENCE_S = 60.0  # on top of the budget: a server that has just started may still be compiling
_LONGEST_WAIT_S = 1e7  # gRPC takes a deadline that overflows its clock for one that has passed
_OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    ("grpc.enable_http_proxy", 0),  # or $http_proxy would capture even a call to loopback
)


class ServerError(Exception):
    """The server could not be reached, or failed. `code` is the gRPC status code."""

    def __init__(self, message: str, code: grpc.StatusCode = grpc.StatusCode.UNKNOWN) -> None:
        super().__init__(message)
        self.code = code


class Client:
    """A connection to the server at HOST:PORT, opened on first use. Threads may share it."""

    def __init__(self, address: str) -> None:
        self._address = parse_address(address)
        self._channel = grpc.insecure_channel(f"dns:///{self._address}", _OPTIONS)
        self._stub = PlacementServiceStub(self._channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection, cancelling any call in flight. Safe to repeat."""
        self._channel.close()

    def place(
        self,
        service: Service,
        substrate: Substrate | None = None,
        *,
        algorithm: str = DEFAULT_ALGORITHM,
        budget_s: float = DEFAULT_BUDGET_S,
        seed: int = 0,
        params: Mapping[str, float] | None = None,
        explain: bool = True,
    ) -> Result:
        """Place a service on `substrate`, or else on the server's own.

        `params` sets a heuristic's settings by name, as in {"beta": 8}. Without `explain`, an infeasible
        request is answered with no search for its cause or for a change that admits it.

        Raises InputError for bad input, and ServerError if there is no answer.
        """
        request = PlaceRequest(service=encode_service(service), skip_explanation=not explain)
        return self._place(request, substrate, algorithm, budget_s, seed, params)

    def place_descriptors(
        self,
        files: Mapping[str, bytes],
        substrate: Substrate | None = None,
        *,
        entry: str | None = None,
        catalogue: Mapping[str, str] | None = None,
        algorithm: str = DEFAULT_ALGORITHM,
        budget_s: float = DEFAULT_BUDGET_S,
        seed: int = 0,
        params: Mapping[str, float] | None = None,
        explain: bool = True,
    ) -> Result:
        """Like `place`, but the server reads the service from `files`: the content of each, by its name.

        `entry` names the file that describes the service, where several could. `catalogue` maps a
        VNFD's catalogue name to the name of its file.
        """
        options = ReadOptions(entry=entry, catalogue=catalogue or {})
        request = PlaceRequest(descriptors=encode_descriptors(files, options), skip_explanation=not explain)
        return self._place(request, substrate, algorithm, budget_s, seed, params)

    def _place(
        self,
        request: PlaceRequest,
        substrate: Substrate | None,
        algorithm: str,
        budget_s: float,
        seed: int,
        params: Mapping[str, float] | None,
    ) -> Result:
        check_request(DEFAULT_ALGORITHM, budget_s, seed)  # a newer server may know more algorithms
        request.algorithm, request.budget_s, request.seed = encodable(algorithm), float(budget_s), int(seed)
        if params:
            request.params.CopyFrom(encode_params(params))
        if substrate is not None:
            request.substrate.CopyFrom(encode_substrate(substrate))
        if request.ByteSize() > MAX_MESSAGE_BYTES:
            raise InputError(f"the request is over the limit of {MAX_MESSAGE_BYTES >> 20} MiB. Send less.")
        # Far enough past the budget that the server's margin for the reply takes nothing from it.
        timeout_s = min(1.25 * request.budget_s + _PATIENCE_S, _LONGEST_WAIT_S)
        try:
            response = self._stub.Place(request, timeout=timeout_s)
        except grpc.RpcError as error:
            raise self._explain(error) from None
        return decode_result(response.result)

    def _explain(self, error: grpc.RpcError) -> Exception:
        code = error.code()
        if code == grpc.StatusCode.INVALID_ARGUMENT and isinstance(error, grpc.Call):
            return decode_error(error)
        if code == grpc.StatusCode.UNAVAILABLE:
            return ServerError(
                f"cannot reach a server at {self._address}. Check the address, and that `vnfplace serve` "
                f"runs there. ({error.details()})",
                code,
            )
        return ServerError(f"the call to {self._address} failed with {code.name}: {error.details()}", code)
