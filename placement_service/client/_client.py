"""The client's class, with one method for each RPC."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

from placement_service.client._connection import Connection, FilePath, tls_credentials
from placement_service.client._joint import JointCalls
from placement_service.client._requests import (
    key,
    service_message,
    set_choices,
    set_reserve,
    set_substrate,
    version,
)
from placement_service.descriptors import ReadOptions
from placement_service.descriptors.inputs import Inputs, load_inputs
from placement_service.model.errors import InputError
from placement_service.model.request import DEFAULT_ALGORITHM, DEFAULT_BUDGET_S
from placement_service.model.reservation import Reservation, ReservedPlacement, check_lease
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.substrate_change import load_change
from placement_service.model.utilisation import SubstrateState, SubstrateSummary, SubstrateUpdate
from placement_service.v1 import reservations_pb2, substrates_pb2
from placement_service.v1.api_pb2 import PlaceRequest
from placement_service.wire import MAX_PAGE_SIZE
from placement_service.wire.descriptors import encode_descriptors
from placement_service.wire.reservations import decode_reservation
from placement_service.wire.result import decode_result
from placement_service.wire.service import decode_service
from placement_service.wire.substrate import decode_substrate, encode_substrate
from placement_service.wire.substrate_change import encode_change
from placement_service.wire.utilisation import decode_load, decode_summary


class Client(JointCalls):
    """A connection to the server at HOST:PORT, opened on first use. Threads may share it.

    `tls` encrypts it, and so does giving any PEM file: `tls_ca` to trust in place of the well-known
    authorities, or `client_cert` and `client_key` for mutual TLS.

    Every method raises InputError for bad input, and ServerError if it is refused or gets no answer.
    """

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        tls: bool = False,
        tls_ca: FilePath | None = None,
        client_cert: FilePath | None = None,
        client_key: FilePath | None = None,
    ) -> None:
        files = tls_ca, client_cert, client_key
        is_encrypted = tls or any(file is not None for file in files)
        self._connection = Connection(address, token, tls_credentials(*files) if is_encrypted else None)
        self._call = self._connection.call

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connection, cancelling any call in flight. Safe to repeat."""
        self._connection.close()

    def place(
        self,
        service: Service,
        substrate: Substrate | str | None = None,
        *,
        algorithm: str = DEFAULT_ALGORITHM,
        budget_s: float = DEFAULT_BUDGET_S,
        seed: int = 0,
        params: Mapping[str, float] | None = None,
        explain: bool = True,
        strict: bool = False,
        reserve_as: str | None = None,
        lease_s: float | None = None,
    ) -> Result:
        """Place a service on `substrate`, on the server's substrate of that name, or on its default one.

        `params` sets a heuristic's settings by name, as in {"beta": 8}. Without `explain`, an infeasible
        request is answered with no search for its cause or for a change that admits it. With `strict`, what
        would be a warning in the result is an InputError.

        It is a dry run unless `reserve_as` gives an id. A result that is placed is then reserved, and a
        retry gets the same one. With `lease_s` it is released after that long, unless confirmed or renewed.
        """
        request = PlaceRequest(service=service_message(service), skip_explanation=not explain, strict=strict)
        set_choices(request, algorithm, budget_s, seed, params)
        return self._place(request, substrate, reserve_as, lease_s)

    def place_descriptors(
        self,
        files: Mapping[str, bytes],
        substrate: Substrate | str | None = None,
        *,
        entry: str | None = None,
        catalogue: Mapping[str, str] | None = None,
        inputs: Inputs | None = None,
        overlay: str | None = None,
        algorithm: str = DEFAULT_ALGORITHM,
        budget_s: float = DEFAULT_BUDGET_S,
        seed: int = 0,
        params: Mapping[str, float] | None = None,
        explain: bool = True,
        strict: bool = False,
        reserve_as: str | None = None,
        lease_s: float | None = None,
    ) -> Result:
        """Place as `place` does, but have the server read the service from `files`, contents by name.

        `entry` names the file that describes the service, where several could. `catalogue` maps a
        VNFD's catalogue name to the name of its file. `inputs` are the values for `get_input`.
        `overlay` names the overlay among the files, where there are several.
        """
        options = ReadOptions(
            entry=entry, catalogue=catalogue or {}, inputs=load_inputs(inputs), overlay=overlay
        )
        request = PlaceRequest(
            descriptors=encode_descriptors(files, options), skip_explanation=not explain, strict=strict
        )
        set_choices(request, algorithm, budget_s, seed, params)
        return self._place(request, substrate, reserve_as, lease_s)

    def get_placement(self, id: str) -> ReservedPlacement:
        """Return the placement that is reserved under an id."""
        reply = self._call("GetPlacement", reservations_pb2.GetPlacementRequest(id=key(id, "id")))
        return ReservedPlacement(
            reservation=decode_reservation(reply.reservation),
            service=decode_service(reply.service),
            result=decode_result(reply.result),
        )

    def list_placements(self, substrate: str | None = None) -> Iterator[Reservation]:
        """Yield every reservation, or those on one substrate. Pages are fetched as they are needed."""
        name = "" if substrate is None else key(substrate, "substrate")
        request = reservations_pb2.ListPlacementsRequest(substrate=name, page_size=MAX_PAGE_SIZE)
        while True:
            reply = self._call("ListPlacements", request)
            yield from map(decode_reservation, reply.placements)
            if not reply.next_page_token:
                return
            request.page_token = reply.next_page_token

    def confirm(self, id: str) -> Reservation:
        """End a lease, so that the placement stays until it is released."""
        reply = self._call("Confirm", reservations_pb2.ConfirmRequest(id=key(id, "id")))
        return decode_reservation(reply.reservation)

    def renew(self, id: str, lease_s: float) -> Reservation:
        """Have a lease lapse `lease_s` from now. A placement without a lease stays without."""
        check_lease(lease_s)
        reply = self._call("Renew", reservations_pb2.RenewRequest(id=key(id, "id"), lease_s=float(lease_s)))
        return decode_reservation(reply.reservation)

    def release(self, id: str) -> bool:
        """Give back the capacity that a placement took, and tell whether the id held a placement."""
        return bool(self._call("Release", reservations_pb2.ReleaseRequest(id=key(id, "id"))).released)

    def put_substrate(
        self, name: str, substrate: Substrate, *, expected_version: int | None = None
    ) -> SubstrateUpdate:
        """Create or replace a named substrate, if it is at `expected_version`. Version 0 stands for none."""
        if not isinstance(substrate, Substrate):
            raise InputError("must be a Substrate. Make one with load_substrate.", field="substrate")
        request = substrates_pb2.PutSubstrateRequest(
            name=key(name, "name"),
            substrate=encode_substrate(substrate),
            expected_version=version(expected_version),
        )
        return _decode_update(self._call("PutSubstrate", request))

    def update_substrate(
        self, name: str, change: FilePath | Mapping[str, Any], *, expected_version: int | None = None
    ) -> SubstrateUpdate:
        """Change some hosts and links. `change` is a file or a dict in the format of a change."""
        request = substrates_pb2.UpdateSubstrateRequest(
            name=key(name, "name"), expected_version=version(expected_version)
        )
        request.MergeFrom(encode_change(load_change(change)))
        return _decode_update(self._call("UpdateSubstrate", request))

    def get_substrate(self, name: str) -> SubstrateState:
        """Return a named substrate, with what is reserved on it."""
        reply = self._call("GetSubstrate", substrates_pb2.GetSubstrateRequest(name=key(name, "name")))
        return SubstrateState(
            summary=decode_summary(reply.summary),
            substrate=decode_substrate(reply.substrate),
            loads=tuple(map(decode_load, reply.loads)),
        )

    def list_substrates(self) -> list[SubstrateSummary]:
        """Return a summary of every named substrate, in order of name."""
        reply = self._call("ListSubstrates", substrates_pb2.ListSubstratesRequest())
        return list(map(decode_summary, reply.substrates))

    def delete_substrate(self, name: str) -> bool:
        """Remove a named substrate that has no placements, and tell whether there was one."""
        request = substrates_pb2.DeleteSubstrateRequest(name=key(name, "name"))
        return bool(self._call("DeleteSubstrate", request).deleted)

    def _place(
        self, request: PlaceRequest, substrate: Substrate | str | None, id: str | None, lease_s: float | None
    ) -> Result:
        set_substrate(request, substrate)
        set_reserve(request, id, lease_s)
        return decode_result(self._call("Place", request, request.budget_s).result)


def _decode_update(reply: Any) -> SubstrateUpdate:
    overloads = tuple(map(decode_load, reply.overloads))
    return SubstrateUpdate(summary=decode_summary(reply.summary), overloads=overloads)
