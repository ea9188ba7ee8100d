"""The bodies of callbacks. SO's two clients read different keys, so each body has both sets."""

from collections.abc import Sequence
from typing import Any

from placement_adapters.onap.candidates import Candidate, Domain
from placement_adapters.onap.fields import is_blank
from placement_adapters.onap.request import RequestInfo
from placement_adapters.onap.translation import Assignment

Answer = dict[str, Any]


def success(info: RequestInfo, assignment: Assignment, notes: Sequence[str]) -> Answer:
    """Return the callback for a placement. It has one solution, since SO would apply several in turn."""
    solution = [_entry(domain, candidate) for domain, candidate in assignment.items()]
    return _body(info, "completed", " ".join(["Placed.", *notes]), [solution])


def failure(info: RequestInfo, reason: str) -> Answer:
    """Return the callback for a refusal.

    SO's Java client takes an empty list for success, unless there is a `serviceException`.
    """
    return _body(info, "failed", reason, []) | {"serviceException": {"text": reason}}


def _body(info: RequestInfo, status: str, message: str, solutions: list[Any]) -> Answer:
    return {
        "transactionId": info.transaction_id,
        "requestId": info.request_id,
        "requestStatus": status,
        "statusMessage": message,
        "solutions": {"placementSolutions": solutions, "licenseSolutions": []},
    }


def _entry(domain: Domain, candidate: Candidate) -> dict[str, Any]:
    region, reused = candidate.region, candidate.reused
    version = region.attributes.get("cloudregionversion")
    keys = {
        **candidate.passed_through,
        "cloudOwner": region.owner,
        "locationId": region.id,
        "cloudRegionId": region.id,
        "isRehome": str(domain.is_placed_now and not candidate.is_existing).lower(),
        "cloudClli": region.complex_id,
        "aicClli": region.complex_id,
        "aic_version": version,
        "aicVersion": version,
        "vnfHostName": reused and reused.attributes.get("vnfname"),
        "vnfId": reused and reused.attributes.get("vnfid"),
        "oof_directives": {"directives": candidate.directives} if candidate.directives else None,
    }
    return {
        "resourceModuleName": domain.demand.name,
        "serviceResourceId": domain.demand.id,
        "solution": {
            "identifierType": "serviceInstanceId" if reused else "cloudRegionId",
            "identifiers": [reused.service_instance_id if reused else region.id],
            "cloudOwner": region.owner,
        },
        "assignmentInfo": [
            {"key": key, "value": value} for key, value in keys.items() if not is_blank(value)
        ],
    }
