"""One step of a dual ascent, in which terminals take shares of the costs of edges."""

import heapq

import numpy as np

from placement_service.solvers.kernels.compiler import Floats, Ints, kernel


@kernel
def _left_over(cost: float, limit: int, shares: Floats) -> float:
    """What the `limit` - 1 largest shares leave of a cost."""
    ceiling, places = np.inf, limit - 1
    while places > 0:
        largest, times = 0.0, 0
        for share in shares:
            if largest < share < ceiling:
                largest, times = share, 1
            elif share == largest:
                times += 1
        if largest == 0.0:
            break
        cost -= largest * min(times, places)
        ceiling, places = largest, places - times
    return max(cost, 0.0)


@kernel
def grow(
    first: Ints,
    edges: Ints,
    far: Ints,
    cost: Floats,
    limit: Ints,
    shares: Floats,
    terminal: int,
    root: int,
    radius: float,
) -> float:
    """Give a terminal new shares, so that each of its paths to the root costs it at least what is returned.

    That is `radius`, or less if the others' shares leave no more. Edge e serves at most limit[e] terminals,
    so no limit[e] of shares[e] may sum to more than cost[e]. Only the first edges have a row of shares:
    the others serve one terminal, which pays in full.
    """
    shares[:, terminal] = 0.0
    distance = np.full(len(first) - 1, np.inf)
    distance[terminal] = 0.0
    inside = []
    heap = [(0.0, terminal)]
    while heap:
        reached, vertex = heapq.heappop(heap)
        if reached >= radius or vertex == root:
            break
        if reached > distance[vertex]:
            continue
        inside.append(vertex)
        for slot in range(first[vertex], first[vertex + 1]):
            edge, other = edges[slot], far[slot]
            if reached < distance[other]:
                step = _left_over(cost[edge], limit[edge], shares[edge]) if edge < len(shares) else cost[edge]
                if reached + step < distance[other]:
                    distance[other] = reached + step
                    heapq.heappush(heap, (reached + step, other))
    radius = min(radius, distance[root])
    for vertex in inside:
        for slot in range(first[vertex], first[vertex + 1]):
            if edges[slot] < len(shares):
                shares[edges[slot], terminal] = max(0.0, min(distance[far[slot]], radius) - distance[vertex])
    return radius
