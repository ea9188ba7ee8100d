"""The names that solvers written for earlier releases use. Nothing in the project imports them.

The modules of this folder can also be imported as modules of `solvers` itself. Importing either of them gives
the present classes their earlier attributes.
"""

from placement_service.composition.graph import Node
from placement_service.solvers.data.unit_costs import UnitCosts
from placement_service.solvers.problem import Problem
from placement_service.solvers.search_state import SearchState
from placement_service.solvers.solution import Solution

ALIASES: dict[type, dict[str, str]] = {
    Solution: {
        "goal": "target_costs",
        "goal_at": "targets_at",
        "find_way": "find_route",
        "way_between": "route_between",
        "fixed_way": "fixed_route",
        "straighten": "reroute",
        "fits": "is_feasible",
        "room": "residual",
        "link_room": "link_residual",
    },
    SearchState: {"draft": "incumbent", "offer": "update_incumbent", "settled": "is_solved"},
    Problem: {
        "prices": "unit_costs",
        "room": "residual",
        "terrain": "substrate_data",
        "lane": "requirement",
        "fixed_lane": "fixed_requirement",
    },
    Node: {"max_instances": "multiplicity_bound"},
    UnitCosts: {"toll": "per_hop", "fees": "per_instance"},
}


def _alias(name: str) -> property:
    return property(lambda self: getattr(self, name), lambda self, value: setattr(self, name, value))


for _owner, _names in ALIASES.items():
    for _earlier, _present in _names.items():
        setattr(_owner, _earlier, _alias(_present))
