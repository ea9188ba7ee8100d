"""Handles the RPCs on named substrates."""

from typing import Any

from placement_service.ledger.ledger import Ledger
from placement_service.ledger.loads import loads_of, summary_of
from placement_service.ledger.snapshot import Snapshot
from placement_service.server.calls import Call
from placement_service.v1 import substrates_pb2 as messages
from placement_service.wire.fields import optional
from placement_service.wire.substrate import decode_substrate, encode_substrate
from placement_service.wire.substrate_change import decode_change
from placement_service.wire.utilisation import encode_load, encode_summary


class SubstrateHandler:
    """The handler of the RPCs on named substrates. None of them needs a worker."""

    def __init__(self, ledger: Ledger) -> None:
        self._usage, self._substrates = ledger.usage, ledger.substrates

    def PutSubstrate(
        self, request: messages.PutSubstrateRequest, call: Call
    ) -> messages.PutSubstrateResponse:
        """Create or replace a substrate, and report what is overloaded on it."""
        request.substrate.ClearField("warnings")  # they are not stored, so other replicas would lack them
        name, substrate = call.key("name", request.name), decode_substrate(request.substrate)
        snapshot = self._substrates.put(name, substrate, optional(request, "expected_version"))
        return messages.PutSubstrateResponse(**_update_fields(snapshot, call))

    def UpdateSubstrate(
        self, request: messages.UpdateSubstrateRequest, call: Call
    ) -> messages.UpdateSubstrateResponse:
        """Change some hosts and links of a substrate, and report what is overloaded on it."""
        name, change = call.key("name", request.name), decode_change(request)
        snapshot = self._substrates.change(name, change.applied_to, optional(request, "expected_version"))
        return messages.UpdateSubstrateResponse(**_update_fields(snapshot, call))

    def GetSubstrate(
        self, request: messages.GetSubstrateRequest, call: Call
    ) -> messages.GetSubstrateResponse:
        """Return a substrate with the loads on it."""
        snapshot = self._usage.current(call.key("name", request.name))
        loads = loads_of(snapshot)
        return messages.GetSubstrateResponse(
            summary=encode_summary(summary_of(snapshot, loads)),
            substrate=encode_substrate(snapshot.version.substrate),
            loads=map(encode_load, loads),
        )

    def ListSubstrates(
        self, request: messages.ListSubstratesRequest, call: Call
    ) -> messages.ListSubstratesResponse:
        """Return a summary of every substrate."""
        summaries = [summary_of(snapshot, loads_of(snapshot)) for snapshot in self._substrates.all()]
        return messages.ListSubstratesResponse(substrates=map(encode_summary, summaries))

    def DeleteSubstrate(
        self, request: messages.DeleteSubstrateRequest, call: Call
    ) -> messages.DeleteSubstrateResponse:
        """Delete a substrate that has no placements, and tell whether there was one."""
        call.log["deleted"] = deleted = self._substrates.delete(call.key("name", request.name))
        return messages.DeleteSubstrateResponse(deleted=deleted)


def _update_fields(snapshot: Snapshot, call: Call) -> dict[str, Any]:
    loads = loads_of(snapshot)
    summary = summary_of(snapshot, loads)
    call.log |= {"version": summary.version, "num_overloads": summary.num_overloads}
    overloads = [encode_load(load) for load in loads if load.is_overload]
    return {"summary": encode_summary(summary), "overloads": overloads}
