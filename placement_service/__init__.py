"""vnfplace: decides which VNFs to run, how many, in what order, on which hosts and along which paths."""

from placement_service.descriptors.loading import load_service
from placement_service.model.errors import InputError
from placement_service.model.result import Result, Status
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate, load_substrate

__all__ = [
    "InputError",
    "Result",
    "Service",
    "Status",
    "Substrate",
    "load_service",
    "load_substrate",
]
