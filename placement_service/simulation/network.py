"""A simulated substrate with the placements that run on it. The ledger's snapshot sums their use."""

from decimal import Decimal
from functools import cached_property

from placement_service.ledger.snapshot import ExactUse, SubstrateVersion, empty_snapshot
from placement_service.model.placement import Placement
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.model.slots import Slot, directions
from placement_service.model.substrate import Substrate
from placement_service.model.use import Use, use_of
from placement_service.solvers.column_generation.columns import JointRequest, column_of, total_use
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.defragmenting import Defragmenting
from placement_service.solvers.planning.network_state import LivePlacement, NetworkState


class SimulatedNetwork:
    """A substrate and its live placements. Removing them all restores exactly the capacity that it had."""

    def __init__(self, substrate: Substrate) -> None:
        self._substrate = substrate
        self._snapshot = empty_snapshot(SubstrateVersion("simulation", 1, substrate))
        self._placements: dict[str, tuple[LivePlacement, ExactUse]] = {}
        self._hosts = dict(substrate.hosts)
        self._links = {
            (source, target): link.model_copy(update={"source": source, "target": target, "directed": True})
            for link in substrate.links
            for source, target in directions(link)
        }
        self._stale: set[Slot] = set()  # where `_hosts` and `_links` are behind the snapshot

    def residual(self) -> Substrate:
        """Return the substrate with its residual capacities, and with a link for each direction."""
        version, used = self._snapshot.version, self._snapshot.used
        for slot in filter(version.slots.__contains__, self._stale):
            kind, name, key = slot
            # `Snapshot.free` subtracts in decimal, which would change the last digits of a seed's costs.
            free = max(0.0, version.limits[version.slots[slot][0]] - float(used.get(slot, 0)))
            if kind == "hosts":
                host = self._hosts[name]
                self._hosts[name] = host.model_copy(update={"capacity": {**host.capacity, key: free}})
            else:
                self._links[name, key] = self._links[name, key].model_copy(update={"bandwidth": free})
        self._stale.clear()
        return self._substrate.model_copy(
            update={"hosts": dict(self._hosts), "links": tuple(self._links.values())}
        )

    def add(self, id: str, service: Service, result: Result) -> Use:
        """Add a placed result under a new id, and return what it uses."""
        use = use_of(service, result)
        exact = {slot: Decimal(amount) for slot, amount in use.by_slot()}
        self._placements[id] = LivePlacement(id, service, result), exact
        self._snapshot = self._snapshot.after(taken=[exact])
        self._stale.update(exact)
        return use

    def remove(self, id: str) -> None:
        """Remove a placement, and free what it used."""
        _, exact = self._placements.pop(id)
        self._snapshot = self._snapshot.after(returned=[exact])
        self._stale.update(exact)

    def defragment_for(
        self, id: str, service: Service, max_moves: int, budget_s: float
    ) -> tuple[Result, int] | None:
        """Move other placements so that a service fits, or return None if no plan is found.

        Return the service's result, which the caller has yet to add, and the number of moves.
        """
        substrate_data, lives = self._substrate_data, [live for live, _ in self._placements.values()]
        columns = (
            column_of(
                JointRequest(one.service), Placement(one.result.instances, one.result.links), substrate_data
            )
            for one in lives
        )
        state = NetworkState(substrate_data, total_use(columns, len(substrate_data.limits)))
        plan = Defragmenting(state, lives, max_moves).admit(id, service, Deadline(budget_s))
        results = {step.id: step.result for step in plan.steps}
        if id not in results:
            return None
        for live in lives:
            if live.id in results:
                self.remove(live.id)
                self.add(live.id, live.service, results[live.id])
        return results[id], plan.num_moves

    @cached_property
    def _substrate_data(self) -> SubstrateData:
        return SubstrateData(self._substrate)
