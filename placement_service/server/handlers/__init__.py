"""The handlers of PlacementService's RPCs. Each validates, delegates, and encodes the response."""

from collections.abc import Callable
from typing import Any

import grpc
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from placement_service.server.calls import SERVICE_NAME, CallTracker
from placement_service.v1 import api_pb2
from placement_service.wire.requests import parse_request


def add_handlers(server: grpc.Server, tracker: CallTracker, *groups: object) -> None:
    """Serve each RPC by the method of that name in one of `groups`. It takes the request and the Call."""
    handlers: dict[str, grpc.RpcMethodHandler[bytes, Any]] = {}
    for rpc in api_pb2.DESCRIPTOR.services_by_name["PlacementService"].methods:
        [method] = [getattr(group, rpc.name) for group in groups if hasattr(group, rpc.name)]
        handlers[rpc.name] = grpc.unary_unary_rpc_method_handler(
            _tracked(rpc.name, GetMessageClass(rpc.input_type), method, tracker),
            response_serializer=GetMessageClass(rpc.output_type).SerializeToString,
        )
    server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE_NAME, handlers)])


def _tracked(
    name: str, kind: type[Message], method: Callable[..., Any], tracker: CallTracker
) -> Callable[..., Any]:
    def handle(content: bytes, context: grpc.ServicerContext) -> Any:
        with tracker.track(name, context) as call:
            # If gRPC parsed the request, it would call a failure INTERNAL, and log nothing.
            return method(parse_request(kind, content), call)

    return handle
