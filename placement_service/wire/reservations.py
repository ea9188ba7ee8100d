"""Converts a reservation to a message, and back."""

from datetime import UTC

from placement_service.model.reservation import Reservation
from placement_service.v1 import reservations_pb2


def encode_reservation(reservation: Reservation) -> reservations_pb2.Reservation:
    """Convert a reservation to its message."""
    message = reservations_pb2.Reservation(
        id=reservation.id,
        substrate=reservation.substrate,
        substrate_version=reservation.substrate_version,
        service_name=reservation.service_name,
        tenant=reservation.tenant or "",
    )
    message.created_at.FromDatetime(reservation.created_at)
    if reservation.expires_at:
        message.expires_at.FromDatetime(reservation.expires_at)
    return message


def decode_reservation(message: reservations_pb2.Reservation) -> Reservation:
    """Convert a message to a reservation."""
    return Reservation(
        id=message.id,
        substrate=message.substrate,
        substrate_version=message.substrate_version,
        service_name=message.service_name,
        created_at=message.created_at.ToDatetime(UTC),
        expires_at=message.expires_at.ToDatetime(UTC) if message.HasField("expires_at") else None,
        tenant=message.tenant or None,
    )
