"""The calls of PlacementService: each validates, delegates to the engine and maps the errors."""

import threading
import time
import uuid

import grpc
from structlog.typing import FilteringBoundLogger

from placement_service import engine
from placement_service.descriptors.loading import read_service
from placement_service.model.errors import InputError
from placement_service.model.params import parse_params
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S, check_request
from placement_service.model.result import Reason, Result, Status
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.server.budget import time_allowed
from placement_service.v1.api_pb2 import PlaceRequest, PlaceResponse
from placement_service.v1.api_pb2_grpc import PlacementServiceServicer
from placement_service.wire.descriptors import decode_descriptors
from placement_service.wire.errors import encode_error
from placement_service.wire.params import decode_params
from placement_service.wire.result import encode_result
from placement_service.wire.service import decode_service
from placement_service.wire.substrate import decode_substrate
from placement_service.wire.unknown_fields import refuse_unknown_fields

MAX_SOLVES = 8  # at once: each holds a model in memory

_NEVER_STARTED = Reason(
    code="budget_exhausted",
    message="The budget went on reading the request and waiting for a free solver. Give it more time.",
)


class Handler(PlacementServiceServicer):
    """Answers calls on any number of threads. `substrate` serves the requests that bring none."""

    def __init__(self, substrate: Substrate | None, log: FilteringBoundLogger) -> None:
        self._substrate = substrate
        self._log = log
        self._solvers = threading.Semaphore(MAX_SOLVES)

    def Place(self, request: PlaceRequest, context: grpc.ServicerContext) -> PlaceResponse:
        request_id, started = uuid.uuid4().hex[:16], time.monotonic()
        log = self._log.bind(request_id=request_id, peer=context.peer())
        try:
            result = self._place(request, context)
            response = PlaceResponse(result=encode_result(result))
        except InputError as error:
            log.info("refused", error=str(error)[:2000])
            context.abort_with_status(encode_error(error))
        except Exception:
            log.exception("failed")
            context.abort(grpc.StatusCode.INTERNAL, f"internal fault. See {request_id} in the server's log.")
        log.info(
            "answered",
            status=result.status.value,
            algorithm=result.algorithm,
            cost=result.cost,
            duration_ms=round(1000 * (time.monotonic() - started), 3),
        )
        return response

    def _place(self, request: PlaceRequest, context: grpc.ServicerContext) -> Result:
        engine.warm_up()  # a call that comes while the server starts is not charged for compiling
        started = time.monotonic()
        refuse_unknown_fields(request)
        algorithm = request.algorithm or DEFAULT_ALGORITHM
        budget_s = request.budget_s if request.HasField("budget_s") else DEFAULT_BUDGET_S
        check_request(algorithm, budget_s, request.seed)
        params = decode_params(request.params)
        parse_params(algorithm, params)  # refused now, not after the wait for a solver
        explain = not request.skip_explanation
        ends = started + time_allowed(budget_s, context.time_remaining())
        service, substrate = _service_of(request), self._substrate_of(request)

        if self._solvers.acquire(timeout=min(ends - time.monotonic(), threading.TIMEOUT_MAX)):
            try:
                left_s = ends - time.monotonic()
                if left_s > 0 and context.is_active():
                    return engine.place(
                        service, substrate, algorithm, left_s, request.seed, params=params, explain=explain
                    )
            finally:
                self._solvers.release()
        return Result(
            status=Status.NOT_FOUND, algorithm=algorithm, reasons=(_NEVER_STARTED,), warnings=service.warnings
        )

    def _substrate_of(self, request: PlaceRequest) -> Substrate:
        if request.HasField("substrate"):
            return decode_substrate(request.substrate)
        if self._substrate is None:
            raise InputError(
                "is missing, and the server has none. Send one, or start the server with --substrate.",
                field="substrate",
            )
        return self._substrate


def _service_of(request: PlaceRequest) -> Service:
    if request.HasField("service"):
        return decode_service(request.service)
    if request.HasField("descriptors"):
        return read_service(*decode_descriptors(request.descriptors))
    raise InputError("is missing. Send either `service` or `descriptors`.", field="service")
