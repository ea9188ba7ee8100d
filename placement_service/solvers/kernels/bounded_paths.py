"""Cheapest paths within limits on latency and jitter. The network comes as in paths.py.

The cheapest path to a host can be too slow to go on with, where a dearer one is not. So a host keeps a label
for every path that no other beats in cost, latency and jitter at once. Labels are settled cheapest first.
"""

import heapq

import numpy as np

from placement_service.solvers.kernels.compiler import Flags, Floats, Ints, kernel

_LABELS_PER_HOST = 40
_SPARE_LABELS = 5000
_BEFORE, _ARC, _SIBLING = 0, 1, 2


@kernel
def _is_beaten(label: int, links: Ints, delays: Floats, latency: float, jitter: float) -> bool:
    while label >= 0:
        if delays[label, 0] <= latency and delays[label, 1] <= jitter:
            return True
        label = links[label, _SIBLING]
    return False


@kernel
def bounded_search(
    first: Ints,
    arcs: Ints,
    far: Ints,
    transit: Flags,
    weight: Floats,
    latency: Floats,
    jitter: Floats,
    max_latency: float,
    max_jitter: float,
    hosts: Ints,
    seeds: Floats,
    target_costs: Floats,
) -> tuple[Floats, float, int, Ints]:
    """Bound for each host the least seeds[i] + the weight of a path from hosts[i] within the limits.

    The bound is the least such cost, unless the labels run out or the search ends early. It does once no
    host can be better for cost + `target_costs`. Also returns that best sum, its host, and the arcs to it.
    """
    num_hosts = len(first) - 1
    cost = np.full(num_hosts, np.inf)
    newest = np.full(num_hosts, -1)
    links = np.empty((_LABELS_PER_HOST * num_hosts + _SPARE_LABELS, 3), np.int64)
    delays = np.empty((len(links), 2))
    least_target, best, winner, last = target_costs.min(), np.inf, 0, -1
    heap = [(seeds[i], 0, 0.0, 0.0, hosts[i], -1, -1) for i in range(len(hosts)) if seeds[i] < np.inf]
    heapq.heapify(heap)
    label, num_unreached = 0, num_hosts
    while heap and num_unreached and min(max_latency, max_jitter) >= 0:
        so_far, hops, late, shaky, host, before, arc = heapq.heappop(heap)
        if label == len(links) or (last >= 0 and so_far + least_target >= best):
            for other in range(num_hosts):
                cost[other] = min(cost[other], so_far)
            break
        is_end = hops > 0 and not transit[host]
        if _is_beaten(newest[host], links, delays, late, shaky) or (is_end and cost[host] < np.inf):
            continue
        links[label, _BEFORE], links[label, _ARC], links[label, _SIBLING] = before, arc, newest[host]
        delays[label, 0], delays[label, 1] = late, shaky
        if cost[host] == np.inf:
            cost[host] = so_far
            num_unreached -= 1
            if so_far + target_costs[host] < best:
                best, winner, last = so_far + target_costs[host], host, label
        if not is_end:  # else it could hide a seed there, which may leave the host
            newest[host] = label
            for slot in range(first[host], first[host + 1]):
                arc, other = arcs[slot], far[slot]
                # A delay without a limit counts as none, and so keeps no label alive.
                later = late + latency[arc] if max_latency < np.inf else 0.0
                shakier = shaky + jitter[arc] if max_jitter < np.inf else 0.0
                fits = weight[arc] < np.inf and later <= max_latency and shakier <= max_jitter
                if fits and not _is_beaten(newest[other], links, delays, later, shakier):
                    heapq.heappush(heap, (so_far + weight[arc], hops + 1, later, shakier, other, label, arc))
        label += 1
    path, start = np.empty(num_hosts, np.int64), num_hosts
    while last >= 0 and links[last, _BEFORE] >= 0:
        start -= 1
        path[start], last = links[last, _ARC], links[last, _BEFORE]
    return cost, best, winner, path[start:].copy()
