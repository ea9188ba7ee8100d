"""The records of the topic `pla`, which carries both directions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from placement_service.model.documents import parse_document
from placement_service.model.errors import InputError
from placement_service.model.result import Result
from placement_service.model.schema import check_key

TOPIC = "pla"
REPLY_KEY = b"placement"

# A reply must stay far below the size that a broker refuses.
_MAX_REMARKS = 20
_MAX_CHARACTERS = 4000


def requested_operation(key: bytes | None, value: bytes | None) -> str | None:
    """Return the operation id of a request, or None for another record. Raises InputError for a bad one."""
    if parse_document(key or b"", "the key") != "get_placement":
        return None
    request = parse_document(value or b"", "the value")
    operation = request.get("nslcmopId") if isinstance(request, dict) else None
    check_key(operation, "nslcmopId")
    return str(operation)


@dataclass(frozen=True)
class Reply:
    """A reply to LCM, which acts on `entries` alone and saves `details` in the operation's record."""

    entries: Sequence[Mapping[str, str]]
    details: Mapping[str, Any]

    @property
    def error(self) -> str | None:
        """The text that fails the operation, or None for a placement."""
        return self.entries[0].get("error")

    def encode(self, operation: str) -> bytes:
        """Return the value of the Kafka record, as YAML in flow style."""
        placement = {"nslcmopId": operation, "vnf": list(self.entries), "vnfplace": dict(self.details)}
        return yaml.safe_dump({"placement": placement}, default_flow_style=True, width=256).encode()


def success(accounts: Mapping[str, str], result: Result, warnings: Sequence[str]) -> Reply:
    """Return the reply for a placement. `accounts` has the VIM account of each member."""
    if not accounts:
        raise InputError("the NSD has no VNF to place. Instantiate it with no `placement-engine`.")
    entries = [{"member-vnf-index": member, "vimAccountId": id} for member, id in accounts.items()]
    return Reply(
        entries, {"status": result.status.value, "cost": result.cost, "warnings": _truncated(warnings)}
    )


def rejection(result: Result, warnings: Sequence[str]) -> Reply:
    """Return the reply for a service that was not placed, with the reasons."""
    reasons = result.reasons[:_MAX_REMARKS]
    error = f"No placement ({result.status.value}). {' '.join(one.message for one in result.reasons)}"
    details = {
        "status": result.status.value,
        "reasons": [
            {key: part for key, part in one.to_dict().items() if part is not None} for one in reasons
        ],
        "warnings": _truncated(warnings),
    }
    return Reply(failure(error).entries, details)


def failure(error: str) -> Reply:
    """Return a reply that fails the operation.

    An entry with no `member-vnf-index` does that. With no entry at all, LCM would deploy anyway.
    """
    return Reply([{"error": error[:_MAX_CHARACTERS]}], {"status": "error"})


def _truncated(warnings: Sequence[str]) -> list[str]:
    return [warning[:_MAX_CHARACTERS] for warning in warnings[:_MAX_REMARKS]]
