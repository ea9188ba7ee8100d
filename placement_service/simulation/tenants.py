"""The requests that are on a substrate, and defragmenting to admit another."""

from functools import cached_property

from placement_service.model.placement import Placement
from placement_service.model.result import Result
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.use import Use, use_of
from placement_service.simulation.occupancy import Occupancy
from placement_service.solvers.column_generation.columns import Member, column_of, total_use
from placement_service.solvers.data.substrate import SubstrateData
from placement_service.solvers.deadline import Deadline
from placement_service.solvers.planning.defragmenting import Defragmenting
from placement_service.solvers.planning.network_state import Live, NetworkState


class Tenants:
    def __init__(self, substrate: Substrate) -> None:
        self.occupancy = Occupancy(substrate)
        self._substrate = substrate
        self._present: dict[str, tuple[Live, Use]] = {}

    def admit(self, id: str, service: Service, result: Result) -> Use:
        self.occupancy.take(use := use_of(service, result))
        self._present[id] = Live(id, service, result), use
        return use

    def leave(self, id: str) -> None:
        self.occupancy.give_back(self._present.pop(id)[1])

    def make_room(
        self, id: str, service: Service, max_moves: int, budget_s: float
    ) -> tuple[Result, int] | None:
        """Move others so that a service fits. Its placement, which is yet to be admitted, and the moves."""
        substrate_data, lives = self._substrate_data, [live for live, _ in self._present.values()]
        columns = (
            column_of(Member(one.service), Placement(one.result.instances, one.result.links), substrate_data)
            for one in lives
        )
        state = NetworkState(substrate_data, total_use(columns, len(substrate_data.limits)))
        plan = Defragmenting(state, lives, max_moves).admit(id, service, Deadline(budget_s))
        results = {step.id: step.result for step in plan.steps}
        if id not in results:
            return None
        for live in lives:
            if live.id in results:
                self.leave(live.id)
                self.admit(live.id, live.service, results[live.id])
        return results[id], plan.num_moves

    @cached_property
    def _substrate_data(self) -> SubstrateData:
        return SubstrateData(self._substrate)
