"""Where an option can be met: on the closest hosts as in the paper, or on the cheapest that rules allow.

Each gatherer adds to the first `count` candidates, and returns their new number.
"""

from math import inf
from typing import NamedTuple

from placement_service.solvers.heuristics.kernels.breadth_first import Tree, grow
from placement_service.solvers.heuristics.kernels.cheapest_first import Paths, settle
from placement_service.solvers.heuristics.kernels.mapping import Mapping, extend, is_short, last_step
from placement_service.solvers.heuristics.kernels.records import Record, Records, Tables, record
from placement_service.solvers.heuristics.kernels.rules import Rules, groups_permit
from placement_service.solvers.kernels.compiler import Ints, routine

# The need and option at hand, how many hosts hold an instance that can meet it, and when traffic is due.
REQUEST = record("need origin option num_holders", floats="due")


class Neighbours(NamedTuple):
    """The candidates for a mapping's next step, and the searches that found their paths."""

    candidates: Records
    tree: Tree  # holds their paths
    paths: Paths  # does so where rules apply
    request: Records  # one row
    holders: Ints  # by host: the step that made an instance which can meet the option at hand, or 0
    children: Ints  # by step: 0, except while the holders are marked
    times: Records  # by step


@routine
def take(tables: Tables, rules: Rules, mapping: Mapping, near: Neighbours, index: int) -> None:
    """Extend the mapping by a candidate, along the path that it was found with."""
    candidate, first = near.candidates[index], last_step(mapping).num_arcs
    path = candidate.path
    for position in range(first, first + candidate.hops):
        if rules.apply:
            mapping.arcs[position], path = near.paths.found[path].arc, near.paths.found[path].onward
        else:
            mapping.arcs[position], path = near.tree.hosts[path].arc, near.tree.hosts[path].onward
    extend(tables, mapping, candidate)


@routine
def gather_closest(tables: Tables, mapping: Mapping, near: Neighbours, may_add: bool, count: int) -> int:
    """Add the kappa closest hosts, or all hosts for a need without an origin.

    A host with an instance that can meet the need gets no new one.
    """
    request, counters, frontier = near.request[0], mapping.counters[0], near.tree.frontier[0]
    need, choice = tables.needs[request.need], tables.options[request.option]
    node, arcs_left = tables.nodes[choice.node], tables.max_arcs - last_step(mapping).num_arcs
    num_unseen = node.num_hosts if may_add else request.num_holders
    end = min(count + tables.kappa, len(near.candidates)) if request.origin else len(near.candidates)
    position = 0
    while num_unseen and count < end:
        host, hops, price = position, 0, 0.0
        if request.origin:
            if position > frontier.num_expanded:
                counters.work += grow(tables, mapping.link_residual, near.tree, need)
            if position == frontier.num_found:
                break
            host = near.tree.order[position]
            hops, price = near.tree.hosts[host].hops, near.tree.hosts[host].price
        position += 1
        holder = near.holders[host]
        if not (holder or (may_add and tables.allowed[node.vnf, host])):
            continue
        num_unseen -= 1
        if hops > arcs_left or not (holder or _has_room(tables, mapping, choice.node, host)):
            continue
        candidate = near.candidates[count]
        _describe(tables, candidate, request, host, holder)
        candidate.path, candidate.hops, candidate.cost = host, hops, price * need.bandwidth
        for resource in range(0 if holder else mapping.residual.shape[1]):
            candidate.cost += tables.demand[choice.node, resource] * tables.host_price[host, resource]
        count += 1
    counters.work += 1 + position
    return count


@routine
def gather_anywhere(tables: Tables, rules: Rules, mapping: Mapping, near: Neighbours, count: int) -> int:
    """Add every host that the rules allow, for a need without an origin."""
    request = near.request[0]
    node = tables.options[request.option].node
    for host in range(len(near.holders)):
        if count < len(near.candidates) and _may_run(tables, rules, mapping, node, host):
            candidate = near.candidates[count]
            _describe(tables, candidate, request, host, 0)
            candidate.path, candidate.hops, candidate.cost = host, 0, rules.sites[node, host].cost
            count += 1
    mapping.counters[0].work += len(near.holders)
    return count


@routine
def gather_cheapest(
    tables: Tables, rules: Rules, mapping: Mapping, near: Neighbours, is_new: int, count: int
) -> int:
    """Add the kappa hosts where a new instance, or one that is there, costs least with its path."""
    request, state, candidates = near.request[0], near.paths.progress[0], near.candidates
    node = tables.options[request.option].node
    num_hosts = tables.nodes[node].num_hosts if is_new else request.num_holders
    first, end = count, min(count + tables.kappa, len(candidates))
    floor = rules.least_cost[node] if is_new else 0.0
    is_timed = rules.need_limits[request.need].is_timed
    # A second instance beside one with fan-out to spare can only help to be on time, or to meet a minimum.
    may_double = is_timed or is_short(mapping.spare)
    position, dearest = 0, first
    while first < end and count - first < num_hosts:
        while position == state.num_settled and state.num_waiting:
            mapping.counters[0].work += settle(tables, rules, mapping.link_residual, near.paths)
        if position == state.num_settled:
            break
        index = near.paths.order[position]
        path, position = near.paths.found[index], position + 1
        to_beat = candidates[dearest].cost if count == end else inf
        if path.cost + floor >= to_beat:
            break
        holder = 0 if is_new else near.holders[path.host]
        cost = path.cost + (rules.sites[node, path.host].cost if is_new else 0.0)
        if (
            cost >= to_beat
            or not (holder or is_new)
            or not _suits(tables, rules, mapping, near, path, holder)
        ):
            continue
        if is_new and near.holders[path.host] and not may_double:
            continue
        if _is_listed(candidates, first, count, path.host) or (
            is_new and not _may_run(tables, rules, mapping, node, path.host)
        ):
            continue
        candidate = candidates[dearest if count == end else count]
        _describe(tables, candidate, request, path.host, holder)
        candidate.path, candidate.hops, candidate.latency, candidate.cost = (
            index,
            path.hops,
            path.latency,
            cost,
        )
        count = min(count + 1, end)
        for other in range(first, count):
            if candidates[other].cost >= candidates[dearest].cost:
                dearest = other
        mapping.counters[0].work += count - first
    mapping.counters[0].work += 1 + position
    return _add_quickest(tables, rules, mapping, near, first, count) if is_timed else count


@routine
def _add_quickest(
    tables: Tables, rules: Rules, mapping: Mapping, near: Neighbours, first: int, count: int
) -> int:
    """Each host again with its quickest path: the cheapest may use up time that a later step needs."""
    found, end = near.paths.found, count
    while first < end and near.paths.progress[0].num_waiting:
        mapping.counters[0].work += settle(tables, rules, mapping.link_residual, near.paths)
    for position in range(first, end):
        cheapest = near.candidates[position]
        index, best = near.paths.newest[cheapest.host], cheapest.path
        while index >= 0:
            is_quicker = found[index].latency < found[best].latency
            if is_quicker and _suits(tables, rules, mapping, near, found[index], cheapest.instance):
                best = index
            index = found[index].sibling
        if best != cheapest.path and count < len(near.candidates):
            near.candidates[count] = cheapest
            quickest = near.candidates[count]
            quickest.path, quickest.hops, quickest.latency = best, found[best].hops, found[best].latency
            quickest.cost += found[best].cost - found[cheapest.path].cost
            count += 1
    return count


@routine
def _suits(
    tables: Tables, rules: Rules, mapping: Mapping, near: Neighbours, path: Record, holder: int
) -> bool:
    """Whether a path is within the option's own limits, and brings its traffic in time."""
    request = near.request[0]
    choice = tables.options[request.option]
    if last_step(mapping).num_arcs + path.hops > tables.max_arcs:
        return False
    if choice.outlet < 0:
        return True
    limits = rules.outlet_limits[choice.outlet]
    ready = near.times[holder].ready if holder else rules.sites[choice.node, path.host].soonest
    is_within = path.latency <= limits.max_latency and path.jitter <= limits.max_jitter
    return bool(is_within and ready + path.latency <= request.due)


@routine
def _may_run(tables: Tables, rules: Rules, mapping: Mapping, node: int, host: int) -> bool:
    return bool(
        rules.sites[node, host].soonest < inf
        and _has_room(tables, mapping, node, host)
        and groups_permit(tables, rules, mapping, tables.nodes[node].vnf, host)
    )


@routine
def _has_room(tables: Tables, mapping: Mapping, node: int, host: int) -> bool:
    """Equation 5."""
    has_room = True
    for resource in range(mapping.residual.shape[1]):
        has_room &= tables.demand[node, resource] <= mapping.residual[host, resource]
    return has_room


@routine
def _is_listed(candidates: Records, first: int, end: int, host: int) -> bool:
    while first < end and candidates[first].host != host:
        first += 1
    return first < end


@routine
def _describe(tables: Tables, candidate: Record, request: Record, host: int, holder: int) -> None:
    """All but the path and the cost."""
    choice = tables.options[request.option]
    candidate.need, candidate.origin, candidate.option = request.need, request.origin, request.option
    candidate.node, candidate.outlet, candidate.host = choice.node, choice.outlet, host
    candidate.instance, candidate.is_new = holder, holder == 0
    candidate.height = 0 if holder else tables.nodes[choice.node].height
