"""Checks a placement against its service and substrate, and computes its cost.

It works from the instances and links alone, and shares no logic with the augmented graph or a solver.
"""

from placement_service.model.placement import Placement
from placement_service.model.service import Service
from placement_service.model.substrate import Substrate
from placement_service.model.verifier.composition import InstanceGraph
from placement_service.model.verifier.delays import check_delays, total_latency, total_price
from placement_service.model.verifier.embedding import Left, check_groups, host_cost, link_cost, offered_links
from placement_service.model.verifier.rejection import InvalidPlacement

__all__ = ["InvalidPlacement", "verify"]


def verify(service: Service, substrate: Substrate, placement: Placement, left: Left | None = None) -> float:
    """Return the cost of a valid placement. Raises InvalidPlacement for any other.

    `left` gives what is free of each slot, where that is not all that the substrate states.
    """
    graph = InstanceGraph(service, placement)
    graph.check_counts()
    order = graph.parents_first()
    graph.check_upstream(order)
    graph.check_downstream(order)
    graph.check_fixed_links()
    rates = graph.checked_rates(order)
    scarcity = host_cost(service, substrate, placement, rates, left)
    offered = offered_links(substrate, graph, placement)
    scarcity += link_cost(offered, placement, left)
    check_groups(service, substrate, placement)
    check_delays(service, graph, order, offered)
    if service.objective == "scarcity":
        return scarcity
    return (total_price if service.objective == "price" else total_latency)(service, placement, offered)
