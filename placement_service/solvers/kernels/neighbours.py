"""The paper's GENNEIGH: the candidates for a mapping's next step."""

from typing import NamedTuple

from placement_service.solvers.kernels.breadth_first import Tree, grow, plant
from placement_service.solvers.kernels.compiler import Ints
from placement_service.solvers.kernels.look_ahead import LookAhead, can_finish
from placement_service.solvers.kernels.mapping import Mapping, last_step
from placement_service.solvers.kernels.records import Records, Tables
from placement_service.solvers.kernels.routine import routine

_PATIENCE = 20_000  # the look-ahead's moves for one set of candidates: about a millisecond


class Neighbours(NamedTuple):
    candidates: Records
    tree: Tree  # holds their paths
    vacancies: Ints  # by host: how often its instances can still meet the option at hand. Otherwise 0


@routine
def generate(tables: Tables, mapping: Mapping, ahead: LookAhead, near: Neighbours) -> int:
    """Fill in the candidates for an unfinished mapping, and return their number.

    For each option that passes the look-ahead they are the kappa closest hosts, or all hosts for a
    single-instance VNF that nothing has called for.
    """
    counters, last, frontier = mapping.counters[0], last_step(mapping), near.tree.frontier[0]
    need, origin = _next_need(tables, mapping)
    if origin:
        plant(near.tree, mapping.steps[origin].host)
    counters.patience = _PATIENCE
    count = 0
    for option in range(tables.needs[need].first_option, tables.needs[need].end_option):
        choice = tables.options[option]
        node = tables.nodes[choice.node]
        is_placed = node.single >= 0 and mapping.placed[node.single] > 0
        has_spare = choice.outlet >= 0 and mapping.spare[choice.outlet] > 0
        if node.num_hosts == 0 or (choice.outlet >= 0 and not has_spare and node.single >= 0):
            continue
        # A new instance only adds needs: if one that is there cannot finish, neither can it.
        if has_spare and not can_finish(tables, mapping, ahead, option, 0):
            continue
        may_add = (
            not is_placed
            and last.tail + node.end_inlet - node.first_inlet <= tables.max_waiting
            and can_finish(tables, mapping, ahead, option, 1)
        )
        num_holders = (
            _mark_vacancies(tables, mapping, near.vacancies, option) if has_spare or is_placed else 0
        )
        num_unseen = node.num_hosts if may_add else num_holders
        end = min(count + tables.kappa, len(near.candidates)) if origin else len(near.candidates)
        position = 0
        while num_unseen and count < end:
            host, hops, price = position, 0, 0.0
            if origin:
                if position > frontier.num_expanded:
                    counters.work += grow(tables, mapping.link_room, near.tree, tables.needs[need])
                if position == frontier.num_found:
                    break
                host = near.tree.order[position]
                hops, price = near.tree.hosts[host].hops, near.tree.hosts[host].price
            position += 1
            is_new = near.vacancies[host] == 0
            if is_new and not (may_add and tables.allowed[node.vnf, host]):
                continue
            num_unseen -= 1
            candidate = near.candidates[count]
            candidate.need, candidate.origin, candidate.option = need, origin, option
            candidate.node, candidate.outlet, candidate.host = choice.node, choice.outlet, host
            candidate.is_new, candidate.height, candidate.hops = is_new, is_new * node.height, hops
            candidate.cost = price * tables.needs[need].bandwidth
            count += _admit(tables, mapping, near.candidates, count)
        counters.work += 1 + position
        if num_holders:
            for depth in range(1, counters.depth + 1):
                near.vacancies[mapping.steps[depth].host] = 0
    counters.work += 1 + 8 * (_PATIENCE - counters.patience)
    return count


@routine
def _next_need(tables: Tables, mapping: Mapping) -> tuple[int, int]:
    """The need that has waited longest and its origin, or else the next single-instance VNF."""
    last = last_step(mapping)
    if last.head < last.tail:
        return mapping.queue[last.head].need, mapping.queue[last.head].origin
    position = 0
    while mapping.placed[tables.singles[position]]:
        position += 1
    mapping.counters[0].work += position
    return tables.singles[position], 0


@routine
def _mark_vacancies(tables: Tables, mapping: Mapping, vacancies: Ints, option: int) -> int:
    """Returns how many hosts hold an instance that can meet the option."""
    choice = tables.options[option]
    num_holders = 0
    for depth in range(1, mapping.counters[0].depth + 1):
        step = mapping.steps[depth]
        if step.node == choice.node:
            num_holders -= vacancies[step.host] > 0
            if step.is_new:  # the end of a fixed link has no outlet, and no limit
                vacancies[step.host] += (
                    tables.outlets[choice.outlet].max_children if choice.outlet >= 0 else 1
                )
            if step.outlet == choice.outlet and choice.outlet >= 0:
                vacancies[step.host] -= 1
            num_holders += vacancies[step.host] > 0
    mapping.counters[0].work += mapping.counters[0].depth
    return num_holders


@routine
def _admit(tables: Tables, mapping: Mapping, candidates: Records, index: int) -> bool:
    """The filter that every candidate passes, once its host and path are known. Adds the host's cost."""
    candidate = candidates[index]
    if last_step(mapping).num_arcs + candidate.hops > tables.max_arcs:
        return False
    if candidate.is_new:
        for resource in range(mapping.room.shape[1]):
            demand = tables.demand[candidate.node, resource]
            if demand > mapping.room[candidate.host, resource]:  # equation 5
                return False
            candidate.cost += demand * tables.host_price[candidate.host, resource]
    return True
