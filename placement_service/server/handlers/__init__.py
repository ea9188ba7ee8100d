"""The calls of PlacementService. Each validates, delegates, and encodes the answer."""

from collections.abc import Callable
from typing import Any

import grpc
from google.protobuf.message_factory import GetMessageClass

from placement_service.server.calls import SERVICE_NAME, Calls
from placement_service.v1 import api_pb2
from placement_service.wire.unknown_fields import refuse_unknown_fields


def add_handlers(server: grpc.Server, calls: Calls, *groups: object) -> None:
    """Each RPC is the method of its name in one of `groups`, which takes the request and the Call."""
    handlers = {}
    for rpc in api_pb2.DESCRIPTOR.services_by_name["PlacementService"].methods:
        [method] = [getattr(group, rpc.name) for group in groups if hasattr(group, rpc.name)]
        handlers[rpc.name] = grpc.unary_unary_rpc_method_handler(
            _answered(rpc.name, method, calls),
            request_deserializer=GetMessageClass(rpc.input_type).FromString,
            response_serializer=GetMessageClass(rpc.output_type).SerializeToString,
        )
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE_NAME, handlers)])


def _answered(name: str, method: Callable[..., Any], calls: Calls) -> Callable[..., Any]:
    def handle(request: Any, context: grpc.ServicerContext) -> Any:
        with calls.answering(name, context) as call:
            refuse_unknown_fields(request)
            return method(request, call)

    return handle
