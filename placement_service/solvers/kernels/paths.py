"""Shortest paths: label correcting for many rows of costs at once, and Dijkstra's search for one route.

A network comes as `first`, `arcs`, `far` and `transit`: the arcs at host h are arcs[first[h]:first[h + 1]],
and `far` holds their other ends. So the same kernels search with the arcs or against them. A path may start
or end at a host without `transit`, but not pass it.
"""

import heapq

import numpy as np

from placement_service.solvers.kernels.compiler import Flags, Floats, Ints, kernel


@kernel
def adjacency(near: Ints, other: Ints, num_hosts: int) -> tuple[Ints, Ints, Ints]:
    """Group arcs by their `near` end."""
    first = np.zeros(num_hosts + 1, np.int64)
    for host in near:
        first[host + 1] += 1
    for host in range(num_hosts):
        first[host + 1] += first[host]
    slot = first.copy()
    arcs, far = np.empty_like(near), np.empty_like(near)
    for arc, host in enumerate(near):
        arcs[slot[host]], far[slot[host]] = arc, other[arc]
        slot[host] += 1
    return first, arcs, far


@kernel
def label_correcting(
    first: Ints, arcs: Ints, far: Ints, transit: Flags, weight: Floats, hosts: Ints, seeds: Floats
) -> Floats:
    """cost[row, h] = the least, over i, of seeds[row, i] + the weight of a path from hosts[i] to h.

    Label correcting in rounds, with all rows at once: the innermost loop then runs on vector
    instructions, which beats one Dijkstra search for each row.
    """
    num_hosts, num_rows = len(first) - 1, len(seeds)
    cost = np.full((num_hosts, num_rows), np.inf)
    queued = np.zeros(num_hosts, np.bool_)
    queue = np.empty(num_hosts, np.int64)  # a ring
    for column, host in enumerate(hosts):
        for row in range(num_rows):
            cost[host, row] = seeds[row, column]
        queue[column], queued[host] = host, True
    front, waiting = 0, len(hosts)
    for column, host in enumerate(hosts):
        if not transit[host]:  # only what starts here leaves it, so it has its one turn now
            for slot in range(first[host], first[host + 1]):
                other = far[slot]
                for row in range(num_rows):
                    cost[other, row] = min(cost[other, row], seeds[row, column] + weight[arcs[slot]])
                if not queued[other]:
                    queue[waiting], queued[other] = other, True
                    waiting += 1
    while waiting:
        host = queue[front]
        front = front + 1 if front + 1 < num_hosts else 0
        waiting -= 1
        queued[host] = False
        if not transit[host]:
            continue
        for slot in range(first[host], first[host + 1]):
            step, other = weight[arcs[slot]], far[slot]
            improved = False
            for row in range(num_rows):
                old, new = cost[other, row], cost[host, row] + step
                improved |= new < old
                cost[other, row] = min(old, new)
            if improved and not queued[other]:
                queue[(front + waiting) % num_hosts], queued[other] = other, True
                waiting += 1
    return cost.T.copy()


@kernel
def target_costs_of(hosts: Ints, costs: Floats, residual: Floats, demand: Floats) -> Floats:
    """Return for every host its entry of `costs` if it is among `hosts` and has room, or else infinity."""
    target_costs = np.full(len(residual), np.inf)
    for column, host in enumerate(hosts):
        fits = True
        for resource in range(len(demand)):
            fits &= demand[resource] <= residual[host, resource] or demand[resource] == 0
        if fits:
            target_costs[host] = costs[column]
    return target_costs


@kernel
def nearest(
    first: Ints,
    arcs: Ints,
    far: Ints,
    transit: Flags,
    price: Floats,
    per_hop: Floats,
    link_residual: Floats,
    bandwidth: float,
    origin: int,
    target_costs: Floats,
    lower_bound: float,
) -> tuple[float, int, Ints]:
    """Find the host with the least path cost + `target_costs`. Return that sum, the host and the arcs to it.

    Among equally cheap paths it takes one with the fewest hops. It stops early at a sum of `lower_bound`,
    which the caller knows cannot be beaten. The sum is infinite if no target can be reached.
    """
    num_hosts, least = len(target_costs), target_costs.min()
    distance = np.full(num_hosts, np.inf)
    trail = np.empty((num_hosts, 3), np.int64)  # hops, the last arc, the host before it
    distance[origin], trail[origin, 0] = 0.0, 0
    best, winner = np.inf, origin
    heap = [(0.0, 0, origin)]
    while heap:
        cost, hops, host = heapq.heappop(heap)
        if cost + least >= best:
            break
        if cost > distance[host] or hops > trail[host, 0]:
            continue
        if cost + target_costs[host] < best:
            best, winner = cost + target_costs[host], host
            if best <= lower_bound:
                break
        if host != origin and not transit[host]:
            continue
        for slot in range(first[host], first[host + 1]):
            arc, other = arcs[slot], far[slot]
            new = cost + (bandwidth * price[arc] + per_hop[arc])
            shorter = new < distance[other] or (new == distance[other] and hops + 1 < trail[other, 0])
            if shorter and bandwidth <= link_residual[arc]:
                distance[other] = new
                trail[other, 0], trail[other, 1], trail[other, 2] = hops + 1, arc, host
                heapq.heappush(heap, (new, hops + 1, other))
    path = np.empty(trail[winner, 0], np.int64)
    host = winner
    for hop in range(len(path) - 1, -1, -1):
        path[hop], host = trail[host, 1], trail[host, 2]
    return best, winner, path
