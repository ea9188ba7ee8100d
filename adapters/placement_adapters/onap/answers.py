"""The bodies of callbacks. SO's two clients read different keys, so each body has both sets."""

from collections.abc import Sequence
from typing import Any

from placement_adapters.onap.candidates import Candidate, Need
from placement_adapters.onap.fields import is_blank
from placement_adapters.onap.request import RequestInfo
from placement_adapters.onap.translation import Choice

Answer = dict[str, Any]


def success(info: RequestInfo, choice: Choice, notes: Sequence[str]) -> Answer:
    """One solution, however many were asked for: SO would apply each in turn."""
    solution = [_entry(need, candidate) for need, candidate in choice.items()]
    return _body(info, "completed", " ".join(["Placed.", *notes]), [solution])


def failure(info: RequestInfo, reason: str) -> Answer:
    """The Java client takes an empty list for success, unless there is a `serviceException`."""
    return _body(info, "failed", reason, []) | {"serviceException": {"text": reason}}


def _body(info: RequestInfo, status: str, message: str, solutions: list[Any]) -> Answer:
    return {
        "transactionId": info.transaction_id,
        "requestId": info.request_id,
        "requestStatus": status,
        "statusMessage": message,
        "solutions": {"placementSolutions": solutions, "licenseSolutions": []},
    }


def _entry(need: Need, candidate: Candidate) -> dict[str, Any]:
    region, reused = candidate.region, candidate.reused
    version = region.facts.get("cloudregionversion")
    keys = {
        **candidate.passed_through,
        "cloudOwner": region.owner,
        "locationId": region.id,
        "cloudRegionId": region.id,
        "isRehome": str(need.is_placed_now and not candidate.is_existing).lower(),
        "cloudClli": region.complex_id,
        "aicClli": region.complex_id,
        "aic_version": version,
        "aicVersion": version,
        "vnfHostName": reused and reused.facts.get("vnfname"),
        "vnfId": reused and reused.facts.get("vnfid"),
        "oof_directives": {"directives": candidate.directives} if candidate.directives else None,
    }
    return {
        "resourceModuleName": need.demand.name,
        "serviceResourceId": need.demand.id,
        "solution": {
            "identifierType": "serviceInstanceId" if reused else "cloudRegionId",
            "identifiers": [reused.service_instance_id if reused else region.id],
            "cloudOwner": region.owner,
        },
        "assignmentInfo": [
            {"key": key, "value": value} for key, value in keys.items() if not is_blank(value)
        ],
    }
