"""Lays a graph out in layers by Sugiyama's method, so that all arrows point one way.

Boxes take the even layers. A line gets a dummy vertex in each layer that it crosses, and one of those holds
its label, so nothing can overlap.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from statistics import fmean

import networkx as nx

from placement_service.report.drawing import (
    LINE_HEIGHT,
    MARGIN,
    Box,
    Drawing,
    Line,
    Point,
    TooLarge,
    coordinates,
    text_width,
)

MAX_BOXES = 200
MAX_LINES = 600
_MAX_VERTICES = 20_000
_PAGE_WIDTH = 1500  # a wider picture runs downwards, if that makes it narrower
_LAYER_GAP = 34
_ARROWHEAD = 7
_VERTEX_GAP = 12
_SWEEPS = 8


@dataclass(eq=False)
class _Vertex:
    width: float = 0.0
    height: float = 0.0
    before: list["_Vertex"] = field(default_factory=list)
    after: list["_Vertex"] = field(default_factory=list)
    across: float = 0.0  # its centre, within the layer
    start: float = 0.0  # where its layer starts and ends
    end: float = 0.0


def lay_out_in_layers(boxes: list[Box], lines: list[Line]) -> Drawing:
    """Position the boxes and route the lines. The directed lines must form no cycle. Raises TooLarge."""
    if len(boxes) > MAX_BOXES or len(lines) > MAX_LINES:
        raise TooLarge
    ranks = _ranks(len(boxes), lines)
    if sum(abs(ranks[line.source] - ranks[line.target]) for line in lines) > _MAX_VERTICES:
        raise TooLarge
    layers: list[list[_Vertex]] = [[] for _ in range(max(ranks, default=0) + 1)]
    vertices = [_Vertex(box.width, box.height) for box in boxes]
    for vertex, rank in zip(vertices, ranks, strict=True):
        layers[rank].append(vertex)
    chains = [_add_dummy_vertices(line, vertices, ranks, layers) for line in lines]
    _reduce_crossings(layers)

    length, breadth = _assign_coordinates(layers, downwards=False)
    downwards = length > _PAGE_WIDTH and _assign_coordinates(layers, downwards=True)[1] < length
    length, breadth = _assign_coordinates(layers, downwards)

    def point(along: float, across: float) -> Point:
        return (across, along) if downwards else (along, across)

    for box, vertex in zip(boxes, vertices, strict=True):
        box.x, box.y = point((vertex.start + vertex.end) / 2, vertex.across)
    for line, chain in zip(lines, chains, strict=True):
        labelled = _labelled(chain)
        line.label_at = point((labelled.start + labelled.end) / 2, labelled.across)
        line.path = _curve(chain, point, downwards)
    return Drawing(boxes, lines, *point(length, breadth))


def _ranks(num_boxes: int, lines: list[Line]) -> list[int]:
    whole: nx.Graph[int] = nx.empty_graph(num_boxes)
    whole.add_edges_from((line.source, line.target) for line in lines)
    met: dict[int, int] = {}
    for first in whole:
        if first not in met:
            for box in nx.bfs_tree(whole, first):
                met[box] = len(met)
    graph: nx.DiGraph[int] = nx.empty_graph(num_boxes, nx.DiGraph)
    graph.add_edges_from((line.source, line.target) for line in lines if line.is_directed)
    order = {box: at for at, box in enumerate(nx.lexicographical_topological_sort(graph, met.__getitem__))}
    for line in lines:  # an undirected one follows that order, and so closes no cycle
        graph.add_edge(*sorted((line.source, line.target), key=order.__getitem__))
    ranks = [0] * num_boxes
    for box in order:
        ranks[box] = max((ranks[parent] + 2 for parent in graph.pred[box]), default=0)
    return ranks


def _add_dummy_vertices(
    line: Line, vertices: list[_Vertex], ranks: list[int], layers: list[list[_Vertex]]
) -> list[_Vertex]:
    first, last = sorted((line.source, line.target), key=ranks.__getitem__)
    chain = [vertices[first]]
    for layer in layers[ranks[first] + 1 : ranks[last]]:
        layer.append(_Vertex())
        chain.append(layer[-1])
    chain.append(vertices[last])
    if line.label:
        _labelled(chain).width, _labelled(chain).height = text_width(line.label), LINE_HEIGHT / 2
    for one, other in pairwise(chain):
        one.after.append(other)
        other.before.append(one)
    return chain


def _labelled(chain: list[_Vertex]) -> _Vertex:
    return chain[-2]


def _reduce_crossings(layers: list[list[_Vertex]]) -> None:
    """Sort the layers by the barycentre heuristic, and keep the sweep with the fewest crossings."""
    place = {vertex: float(at) for layer in layers for at, vertex in enumerate(layer)}
    orders = []
    for sweep in range(_SWEEPS):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            for vertex in layer:
                if neighbours := vertex.after if sweep % 2 else vertex.before:
                    place[vertex] = fmean(place[one] for one in neighbours)
            layer.sort(key=place.__getitem__)
            place.update((vertex, at) for at, vertex in enumerate(layer))
        orders.append((sum(_crossings(layer, place) for layer in layers), [list(one) for one in layers]))
    layers[:] = min(orders, key=lambda order: order[0])[1]


def _crossings(layer: list[_Vertex], place: dict[_Vertex, float]) -> int:
    ends = [end for vertex in layer for end in sorted(place[one] for one in vertex.after)]
    return sum(one > other for one, other in combinations(ends, 2))


def _assign_coordinates(layers: list[list[_Vertex]], downwards: bool) -> Point:
    """Give every vertex its position. Returns the size of the picture, along the arrows and across them."""

    def breadth(vertex: _Vertex) -> float:
        return vertex.width if downwards else vertex.height

    start = float(MARGIN)
    for layer in layers:
        end = start + max((vertex.height if downwards else vertex.width for vertex in layer), default=0)
        for vertex in layer:
            vertex.start, vertex.end, vertex.across = start, end, 0.0
        start = end + _LAYER_GAP
    for sweep in range(3 * _SWEEPS):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            _align(layer, breadth)
    vertices = [vertex for layer in layers for vertex in layer]
    least = min((vertex.across - breadth(vertex) / 2 for vertex in vertices), default=0)
    for vertex in vertices:
        vertex.across += MARGIN - least
    most = max((vertex.across + breadth(vertex) / 2 for vertex in vertices), default=0)
    return start - _LAYER_GAP + MARGIN, most + MARGIN


def _align(layer: list[_Vertex], breadth: Callable[[_Vertex], float]) -> None:
    """Move vertices as near to their neighbours as their order allows, by pooling adjacent violators."""
    packed, edge = [], 0.0
    pools: list[list[float]] = []  # vertices that touch, as the shift from `packed` that each would like
    for vertex in layer:
        packed.append(edge + breadth(vertex) / 2)
        edge += breadth(vertex) + _VERTEX_GAP
        pools.append([fmean([one.across for one in vertex.before + vertex.after] or [0]) - packed[-1]])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    shifts = [shift for pool in pools for shift in [fmean(pool)] * len(pool)]
    for vertex, position, shift in zip(layer, packed, shifts, strict=True):
        vertex.across = position + shift


def _curve(chain: list[_Vertex], point: Callable[[float, float], Point], downwards: bool) -> str:
    """Return a line's SVG path. It is straight within layers, and bends only between them."""

    def side(vertex: _Vertex, sign: int) -> Point:
        depth = vertex.height if downwards else vertex.width
        return point((vertex.start + vertex.end + sign * depth) / 2, vertex.across)

    path = f"M{coordinates([side(chain[0], 1)])}"
    # A layer without labels has no depth, and nothing to steer around.
    for one, other in pairwise(vertex for vertex in chain if vertex.end > vertex.start):
        arrival = other.start - (_ARROWHEAD if other is chain[-1] else 0)
        middle = (one.end + arrival) / 2
        bend = [point(middle, one.across), point(middle, other.across), point(arrival, other.across)]
        path += f"L{coordinates([point(one.end, one.across)])}C{coordinates(bend)}"
    return f"{path}L{coordinates([side(chain[-1], -1)])}"
