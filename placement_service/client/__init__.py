"""A typed client of the gRPC service, and what its calls return. It loads no solver."""

from placement_service.client._client import Client
from placement_service.client._connection import ServerError
from placement_service.model.plan import Plan, Step, Unplaced
from placement_service.model.reservation import Reservation, ReservedPlacement
from placement_service.model.utilisation import (
    Load,
    SubstrateState,
    SubstrateSummary,
    SubstrateUpdate,
    Utilisation,
)

__all__ = [
    "Client",
    "Load",
    "Plan",
    "Reservation",
    "ReservedPlacement",
    "ServerError",
    "Step",
    "SubstrateState",
    "SubstrateSummary",
    "SubstrateUpdate",
    "Unplaced",
    "Utilisation",
]
