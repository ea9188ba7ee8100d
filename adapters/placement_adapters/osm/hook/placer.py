"""The hook's calls to the placement server. They block, and are safe to repeat."""

import time
from functools import lru_cache

from structlog.typing import FilteringBoundLogger

from placement_adapters.osm._documents import value_of
from placement_adapters.osm._prices import LinkPrices, VnfPrices, parse_link_prices, parse_vnf_prices
from placement_adapters.osm.hook.database import Database
from placement_adapters.osm.hook.messages import Reply
from placement_adapters.osm.hook.records import Instantiation, Operation
from placement_adapters.osm.hook.reservations import ReservationId, ended_reservations, own_reservations
from placement_adapters.osm.hook.settings import Options
from placement_adapters.osm.hook.sites import Sites, ledger_sites, listed_sites
from placement_adapters.osm.hook.translation import Problem, translate
from placement_adapters.outline.values import Value
from placement_service.client import Client, ServerError
from placement_service.model.documents import parse_documents, read_bytes
from placement_service.model.errors import InputError
from placement_service.model.result import Result

_SOLVER_SHARE = 0.8  # of the time that is left: the rest is for the result to come back
_LEAST_BUDGET_S = 0.01


class Placer:
    """Places operations and releases reservations. It may raise InputError, ServerError or PyMongoError."""

    def __init__(self, database: Database, client: Client, options: Options, log: FilteringBoundLogger):
        self._database, self._client, self._options, self._log = database, client, options, log

    def place(self, operation: Operation, deadline: float) -> Reply:
        """Make one attempt at an operation, and return its reply. `deadline` is by `time.monotonic`."""
        options = self._options
        instantiation = self._database.read_instantiation(operation, with_vnfds=options.substrate is not None)
        problem = translate(instantiation, self._sites(instantiation), self._vnf_prices)
        id = None
        if options.reserve_as is not None:
            if not operation.instance:
                raise InputError("is missing, so nothing can be reserved.", field="nsInstanceId")
            id = ReservationId(options.reserve_as, operation.instance, operation.id).id
            self.release_ended()  # this request may need the room, and its instance may hold some itself
        result = self._solve(problem, id, deadline)
        while any(reason.code == "contended" for reason in result.reasons) and time.monotonic() < deadline:
            result = self._solve(problem, id, deadline)
        return problem.reply(result)

    def release_ended(self) -> None:
        """Release this hook's reservations whose NS instances have failed, ended or been deleted."""
        if (owner := self._options.reserve_as) is None:
            return
        # The order of reading matters. A reservation is younger than its records, so they cannot be missed.
        # And an instance counts as not instantiated until its operation is under way.
        reservations = own_reservations(owner, (one.id for one in self._client.list_placements()))
        if not reservations:
            return
        instances = {reservation.instance for reservation in reservations}
        self._database.check()
        instantiations = self._database.instantiate_operations(instances)
        terminations = self._database.terminations(instances)
        states = self._database.instance_states(instances)
        for reservation, reason in ended_reservations(
            reservations, instantiations, terminations, states
        ).items():
            if self._client.release(reservation.id):
                self._log.info("released", id=reservation.id, reason=reason)

    def check_engine(self) -> None:
        """Raise ServerError unless the server can place this hook's requests."""
        if self._options.substrate is not None:
            self._client.get_substrate(self._options.substrate)
            return
        try:
            self._client.list_substrates()
        except ServerError as error:
            if error.reason not in ("NO_LEDGER", "DATABASE_UNAVAILABLE"):  # it can place without one
                raise

    def check_prices(self) -> None:
        """Raise InputError unless each price list that an ordinary request needs can be read."""
        self._vnf_prices()
        if self._options.substrate is None:
            self._link_prices()

    def _vnf_prices(self) -> VnfPrices:
        return parse_vnf_prices(_read(self._options.vnf_prices))

    def _link_prices(self) -> LinkPrices:
        document = _read(self._options.pil_prices)
        return LinkPrices([], []) if document["pil"].data == [] else parse_link_prices(document)

    def _sites(self, instantiation: Instantiation) -> Sites:
        if not instantiation.accounts:
            raise InputError("names no VIM in the database. Enable one.", field="validVimAccounts")
        if (name := self._options.substrate) is not None:
            return ledger_sites(
                instantiation.accounts, name, self._client.get_substrate(name).substrate.hosts
            )
        return listed_sites(instantiation.accounts, self._link_prices(), multi_hop=self._options.multi_hop)

    def _solve(self, problem: Problem, id: str | None, deadline: float) -> Result:
        left_s = max(_SOLVER_SHARE * (deadline - time.monotonic()), _LEAST_BUDGET_S)
        try:
            return self._client.place(
                problem.service,
                problem.sites.substrate,
                algorithm=problem.request_options.algorithm,
                budget_s=min(problem.request_options.budget_s or self._options.budget, left_s),
                reserve_as=id,
            )
        except ServerError as error:
            if id is None or error.reason != "ID_IN_USE":
                raise
            # Prices changed since an earlier try. Its reply may be on its way to LCM, so it must stand.
            return self._client.get_placement(id).result


def _read(path: str) -> Value:
    return _parsed(read_bytes(path), path)


@lru_cache(maxsize=2)  # readiness reads both lists every few seconds, and they rarely change
def _parsed(content: bytes, path: str) -> Value:
    """Parse a price list. As in PLA, only its first document counts."""
    documents = parse_documents(content, path)
    if not documents:
        raise InputError("is empty. Add the prices.", source=path)
    return value_of(documents[0], path)
