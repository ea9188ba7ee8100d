"""vnfplace: decides which VNFs to run, how many, in what order, on which hosts and along which paths."""

from importlib import import_module
from typing import TYPE_CHECKING

__all__ = [
    "Batch",
    "Cause",
    "InputError",
    "Reason",
    "Result",
    "Service",
    "Status",
    "Substrate",
    "load_service",
    "load_substrate",
    "place",
    "place_batch",
]

if TYPE_CHECKING:
    from placement_service.descriptors.loading import load_service
    from placement_service.descriptors.substrates import load_substrate
    from placement_service.engine import place, place_batch
    from placement_service.model.batch import Batch
    from placement_service.model.errors import InputError
    from placement_service.model.result import Cause, Reason, Result, Status
    from placement_service.model.service import Service
    from placement_service.model.substrate import Substrate
else:
    # Each name is imported on first use, so that the client and `vnfplace --help` never load a solver.
    _MODULES = {
        "Batch": "model.batch",
        "Cause": "model.result",
        "InputError": "model.errors",
        "Reason": "model.result",
        "Result": "model.result",
        "Service": "model.service",
        "Status": "model.result",
        "Substrate": "model.substrate",
        "load_service": "descriptors.loading",
        "load_substrate": "descriptors.substrates",
        "place": "engine",
        "place_batch": "engine",
    }

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
