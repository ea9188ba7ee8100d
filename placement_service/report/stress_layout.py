"""Lays a network out by stress majorisation, so that distance on the page follows distance in hops."""

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from placement_service.report.drawing import MARGIN, Box, Drawing, Line, coordinates

_Floats = NDArray[np.float64]

_ROUNDS = 150
_ASPECT = 1.35
_AREA_PER_BOX_AREA = 4.5
_LEAST_AREA_PER_BOX = 6500
_GAP = 10
_STEP = 9
_CROSSING_COST = 70  # how far a box would rather move than hide a line that it has no part in


def lay_out_by_distance(boxes: list[Box], lines: list[Line], highlighted: list[Line]) -> Drawing:
    """Position the boxes so that none overlap, and join them with straight lines.

    Boxes keep clear of the `highlighted` lines where they can, so that a route does not seem to visit them.
    """
    sizes = np.array([(box.width + _GAP, box.height + _GAP) for box in boxes])
    wanted = _stretched(_majorise_stress(_distances(sizes, lines)), sizes)
    ends = np.array([(line.source, line.target) for line in highlighted], dtype=int).reshape(-1, 2)
    centres = wanted.copy()
    for _ in range(2):  # the first time, most boxes make way for others that then move
        for box in np.argsort(sizes.prod(axis=1), kind="stable"):
            centres[box] = _free_spot(box, wanted[box], centres, sizes, ends)
    centres += MARGIN - (centres - sizes / 2).min(axis=0)
    for one, (x, y) in zip(boxes, centres.tolist(), strict=True):
        one.x, one.y = x, y
    for line in lines:
        line.path = "M" + coordinates((boxes[end].x, boxes[end].y) for end in (line.source, line.target))
    width, height = ((centres + sizes / 2).max(axis=0) + MARGIN).tolist()
    return Drawing(boxes, lines, width, height)


def _distances(sizes: _Floats, lines: list[Line]) -> _Floats:
    graph: nx.Graph[int] = nx.empty_graph(len(sizes))
    for line in lines:  # a large box needs longer lines
        graph.add_edge(line.source, line.target, weight=sizes[[line.source, line.target]].sum())
    distances: _Floats = nx.floyd_warshall_numpy(graph)
    is_joined = np.isfinite(distances)
    return np.where(is_joined, distances, max(distances[is_joined].max() / 2, 2 * sizes.sum(axis=1).max()))


def _majorise_stress(distances: _Floats) -> _Floats:
    """Return points whose distances are near the given ones, starting from classical scaling."""
    count = len(distances)
    if count == 1:
        return np.zeros((1, 2))
    centring = np.eye(count) - 1 / count
    values, vectors = np.linalg.eigh(-centring @ distances**2 @ centring / 2)
    points: _Floats = vectors[:, :-3:-1] * np.sqrt(values[:-3:-1].clip(min=0))
    points += np.random.default_rng(0).normal(size=points.shape)  # or twins would never part
    weights = np.divide(1, distances**2, out=np.zeros_like(distances), where=distances > 0)
    inverse = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights, rcond=1e-10, hermitian=True)
    for _ in range(_ROUNDS):
        pull = weights * distances / np.linalg.norm(points[:, None] - points, axis=2).clip(min=1e-9)
        points = inverse @ (pull.sum(axis=1)[:, None] * points - pull @ points)
    return points


def _stretched(points: _Floats, sizes: _Floats) -> _Floats:
    """Scale the points to a landscape frame that is large enough for the boxes. A flat layout stays flat."""
    area = max(_AREA_PER_BOX_AREA * sizes.prod(axis=1).sum(), _LEAST_AREA_PER_BOX * len(sizes), 120_000)
    spans = np.ptp(points, axis=0)
    frame: _Floats = np.sqrt([area * _ASPECT, area / _ASPECT])
    scale: _Floats = frame / spans.clip(min=max(spans.max() / 2, 1))
    return points * scale


def _free_spot(
    box: int, wanted: _Floats, centres: _Floats, sizes: _Floats, ends: NDArray[np.int_]
) -> _Floats:
    others = np.arange(len(centres)) != box
    steps = np.arange(-6, 7) * _STEP
    offsets = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2).astype(float)
    is_own = (ends == box).any(axis=1)
    neighbours = ends[is_own].sum(axis=1) - box
    clearance = (sizes + sizes[box]) / 2
    clearance[neighbours] += _GAP  # to show more than a stub of the line between them
    clearance = clearance[others]
    while not (free := (abs((wanted + offsets)[:, None] - centres[others]) >= clearance).any(2).all(1)).any():
        offsets *= 1.5
    spots = wanted + offsets[free]
    tails, heads = centres[ends[~is_own].T]
    crossings = _crosses(tails, heads, spots[:, None], sizes[box]).sum(axis=1)
    for neighbour in neighbours:
        rest = others & (np.arange(len(centres)) != neighbour)
        crossings += _crosses(spots[:, None], centres[neighbour], centres[rest], sizes[rest]).sum(axis=1)
    best: _Floats = spots[np.argmin(np.linalg.norm(spots - wanted, axis=1) + _CROSSING_COST * crossings)]
    return best


def _crosses(tail: _Floats, head: _Floats, centre: _Floats, size: _Floats) -> NDArray[np.bool_]:
    """Tell whether a segment meets a rectangle, by the separating axis test."""
    half, offset = (head - tail) / 2, (head + tail) / 2 - centre
    aside = abs(half[..., 0] * offset[..., 1] - half[..., 1] * offset[..., 0])
    is_near = (abs(offset) <= abs(half) + size / 2).all(axis=-1)
    return np.asarray(is_near & (aside <= (abs(half)[..., ::-1] * size / 2).sum(axis=-1)))
