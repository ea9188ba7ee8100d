"""Checks the token of every call, before its request is read."""

from collections.abc import Callable
from typing import Any

import grpc

from placement_service.server.access.tokens import Tokens
from placement_service.server.calls import CALLER, SERVICE_NAME, CallTracker, Refusal, Role

_OPEN = "/grpc.health.v1.Health/"  # Kubernetes sends no token
_LEAST_ROLES = {  # any other method needs ADMIN
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo": Role.READ,
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo": Role.READ,
    **{
        f"/{SERVICE_NAME}/{method}": role
        for role, methods in (
            (Role.READ, ("GetPlacement", "ListPlacements", "GetSubstrate", "ListSubstrates", "ListAffected")),
            (Role.PLACE, ("Place", "Confirm", "Renew", "Release")),
            (Role.PLACE, ("PlaceBatch", "Modify", "PlanHealing", "PlanDefragmenting", "ApplyPlan")),
        )
        for method in methods
    },
}


class TokenInterceptor(grpc.ServerInterceptor):
    """A gRPC interceptor that refuses a call unless its bearer token has the role that the method needs."""

    def __init__(self, tokens: Tokens, tracker: CallTracker) -> None:
        self._tokens, self._tracker = tokens, tracker

    def intercept_service(self, continuation: Callable[..., Any], details: grpc.HandlerCallDetails) -> Any:
        if details.method.startswith(_OPEN) or (refusal := self._refusal(details)) is None:
            return continuation(details)

        def refuse(requests: object, context: grpc.ServicerContext) -> Any:
            with self._tracker.track(details.method.rpartition("/")[2], context):
                raise refusal

        return grpc.stream_stream_rpc_method_handler(refuse)  # the one kind that starts with no request

    def _refusal(self, details: grpc.HandlerCallDetails) -> Refusal | None:
        header = next((value for key, value in details.invocation_metadata if key == "authorization"), "")
        scheme, _, token = str(header).strip().partition(" ")
        if scheme.lower() != "bearer" or not token:
            message = "this server needs a token, as the header `authorization: Bearer TOKEN`."
            return Refusal(grpc.StatusCode.UNAUTHENTICATED, "TOKEN_MISSING", message)
        if (caller := self._tokens.caller(token.strip())) is None:
            message = "the server does not know this token. Check it against the server's --tokens."
            return Refusal(grpc.StatusCode.UNAUTHENTICATED, "TOKEN_UNKNOWN", message)
        CALLER.set(caller)
        if caller.role < (needed := _LEAST_ROLES.get(details.method, Role.ADMIN)):
            message = (
                f"this call needs the role {needed.name.lower()}, and the token has "
                f"{caller.role.name.lower()}. Use another token."
            )
            return Refusal(grpc.StatusCode.PERMISSION_DENIED, "ROLE_TOO_LOW", message)
        return None
