"""gRPC's server reflection, in both of its versions."""

from collections.abc import Iterable

import grpc
from grpc_reflection.v1alpha import reflection, reflection_pb2

_V1 = "grpc.reflection.v1.ServerReflection"


def add_reflection(server: grpc.Server, service_names: Iterable[str]) -> None:
    """Serve reflection as `v1` and `v1alpha`. The library has only the latter, but the messages are alike."""
    servicer = reflection.ReflectionServicer((*service_names, reflection.SERVICE_NAME))
    methods = {
        "ServerReflectionInfo": grpc.stream_stream_rpc_method_handler(
            servicer.ServerReflectionInfo,
            reflection_pb2.ServerReflectionRequest.FromString,
            reflection_pb2.ServerReflectionResponse.SerializeToString,
        )
    }
    server.add_generic_rpc_handlers(
        [grpc.method_handlers_generic_handler(name, methods) for name in (_V1, reflection.SERVICE_NAME)]
    )
