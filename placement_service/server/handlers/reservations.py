"""Handles the RPCs that read, confirm, renew and release reservations."""

import base64

from placement_service.ledger.errors import NoSuchPlacement
from placement_service.ledger.ledger import Ledger
from placement_service.ledger.placements import Placements
from placement_service.model.errors import InputError
from placement_service.model.reservation import check_lease
from placement_service.model.schema import check_key
from placement_service.server.calls import Call
from placement_service.v1 import reservations_pb2 as messages
from placement_service.wire import MAX_PAGE_SIZE
from placement_service.wire.reservations import encode_reservation
from placement_service.wire.result import encode_result
from placement_service.wire.service import encode_service

_DEFAULT_PAGE_SIZE = 100


class ReservationHandler:
    """The handler of the RPCs on existing reservations. None of them needs a worker."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger

    @property
    def _placements(self) -> Placements:
        self._ledger.require_durable()
        return self._ledger.placements

    def GetPlacement(
        self, request: messages.GetPlacementRequest, call: Call
    ) -> messages.GetPlacementResponse:
        """Return the reservation under an id, with its service and its result."""
        if (stored := self._placements.find(call.key("id", request.id), call.scope)) is None:
            raise NoSuchPlacement(request.id)
        return messages.GetPlacementResponse(
            reservation=encode_reservation(stored.reservation),
            service=encode_service(stored.entry.parse_service()),
            result=encode_result(stored.entry.parse_result()),
        )

    def ListPlacements(
        self, request: messages.ListPlacementsRequest, call: Call
    ) -> messages.ListPlacementsResponse:
        """Return one page of the reservations that the caller may see."""
        if request.substrate:  # a misspelt name must not look like an empty substrate
            self._ledger.usage.current(call.key("substrate", request.substrate))
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE)
        after = _decode_page_token(request.page_token)
        found = self._placements.page(request.substrate or None, after, size + 1, call.scope)
        token = base64.urlsafe_b64encode(found[size - 1].id.encode()).decode() if len(found) > size else ""
        return messages.ListPlacementsResponse(
            placements=map(encode_reservation, found[:size]), next_page_token=token
        )

    def Confirm(self, request: messages.ConfirmRequest, call: Call) -> messages.ConfirmResponse:
        """End a lease, so that the placement stays until it is released."""
        reservation = self._placements.confirm(call.key("id", request.id), call.scope)
        return messages.ConfirmResponse(reservation=encode_reservation(reservation))

    def Renew(self, request: messages.RenewRequest, call: Call) -> messages.RenewResponse:
        """Make a lease lapse `lease_s` from now."""
        check_lease(request.lease_s)
        reservation = self._placements.renew(call.key("id", request.id), request.lease_s, call.scope)
        return messages.RenewResponse(reservation=encode_reservation(reservation))

    def Release(self, request: messages.ReleaseRequest, call: Call) -> messages.ReleaseResponse:
        """Delete a reservation, and tell whether there was one."""
        call.log["released"] = released = self._placements.release(call.key("id", request.id), call.scope)
        return messages.ReleaseResponse(released=released)


def _decode_page_token(token: str) -> str:
    """Return the last id of the previous page, or an empty string for the first page."""
    if not token:
        return ""
    try:
        id = base64.b64decode(token, b"-_", validate=True).decode()
        check_key(id, "")
    except ValueError:
        problem = "is not from this server. Send the `next_page_token` of the page before, or none."
        raise InputError(problem, field="page_token") from None
    return id
