"""Records made by hand."""

from placement_service.model.result import Status
from placement_service.simulation.records import Record


def record(*, accepted=True, **changes):
    outcome = {"status": Status.OPTIMAL, "cost": 0.5, "bandwidth": 10.0, "cpu": 4.0}
    if not accepted:
        outcome = {"status": Status.INFEASIBLE, "cost": None, "bandwidth": None, "cpu": None}
    usual = {"service": "s", "algorithm": "auto", "link_bandwidth": 450.0, "repeat": 1, "request": 1}
    timing = {"arrival": None, "departure": None, "out_of_budget": False, "time_ms": 1.0}
    return Record(**{**usual, **timing, **outcome, **changes})
