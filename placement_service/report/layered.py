"""Lays a graph out in layers, after Sugiyama, so that all arrows point one way.

Boxes take the even layers. A line takes a slot in each layer that it crosses, and one of those holds its
label, so nothing can overlap.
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
_MAX_SLOTS = 20_000
_PAGE_WIDTH = 1500  # a wider picture runs downwards, if that makes it narrower
_LAYER_GAP = 34
_ARROWHEAD = 7
_SLOT_GAP = 12
_SWEEPS = 8


@dataclass(eq=False)
class _Slot:
    width: float = 0.0
    height: float = 0.0
    before: list["_Slot"] = field(default_factory=list)
    after: list["_Slot"] = field(default_factory=list)
    across: float = 0.0  # its centre, within the layer
    start: float = 0.0  # where its layer starts and ends
    end: float = 0.0


def lay_out_in_layers(boxes: list[Box], lines: list[Line]) -> Drawing:
    """The directed lines must form no cycle. Raises TooLarge."""
    if len(boxes) > MAX_BOXES or len(lines) > MAX_LINES:
        raise TooLarge
    ranks = _ranks(len(boxes), lines)
    if sum(abs(ranks[line.source] - ranks[line.target]) for line in lines) > _MAX_SLOTS:
        raise TooLarge
    layers: list[list[_Slot]] = [[] for _ in range(max(ranks, default=0) + 1)]
    slots = [_Slot(box.width, box.height) for box in boxes]
    for slot, rank in zip(slots, ranks, strict=True):
        layers[rank].append(slot)
    chains = [_thread(line, slots, ranks, layers) for line in lines]
    _untangle(layers)

    length, breadth = _spread(layers, downwards=False)
    downwards = length > _PAGE_WIDTH and _spread(layers, downwards=True)[1] < length
    length, breadth = _spread(layers, downwards)

    def point(along: float, across: float) -> Point:
        return (across, along) if downwards else (along, across)

    for box, slot in zip(boxes, slots, strict=True):
        box.x, box.y = point((slot.start + slot.end) / 2, slot.across)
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


def _thread(line: Line, slots: list[_Slot], ranks: list[int], layers: list[list[_Slot]]) -> list[_Slot]:
    first, last = sorted((line.source, line.target), key=ranks.__getitem__)
    chain = [slots[first]]
    for layer in layers[ranks[first] + 1 : ranks[last]]:
        layer.append(_Slot())
        chain.append(layer[-1])
    chain.append(slots[last])
    if line.label:
        _labelled(chain).width, _labelled(chain).height = text_width(line.label), LINE_HEIGHT / 2
    for one, other in pairwise(chain):
        one.after.append(other)
        other.before.append(one)
    return chain


def _labelled(chain: list[_Slot]) -> _Slot:
    return chain[-2]


def _untangle(layers: list[list[_Slot]]) -> None:
    """Sort each layer by where its neighbours are, back and forth, and keep the least tangled order."""
    place = {slot: float(at) for layer in layers for at, slot in enumerate(layer)}
    orders = []
    for sweep in range(_SWEEPS):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            for slot in layer:
                if neighbours := slot.after if sweep % 2 else slot.before:
                    place[slot] = fmean(place[one] for one in neighbours)
            layer.sort(key=place.__getitem__)
            place.update((slot, at) for at, slot in enumerate(layer))
        orders.append((sum(_crossings(layer, place) for layer in layers), [list(one) for one in layers]))
    layers[:] = min(orders, key=lambda order: order[0])[1]


def _crossings(layer: list[_Slot], place: dict[_Slot, float]) -> int:
    ends = [end for slot in layer for end in sorted(place[one] for one in slot.after)]
    return sum(one > other for one, other in combinations(ends, 2))


def _spread(layers: list[list[_Slot]], downwards: bool) -> Point:
    """Give every slot its position. Returns the size of the picture, along the arrows and across them."""

    def breadth(slot: _Slot) -> float:
        return slot.width if downwards else slot.height

    start = float(MARGIN)
    for layer in layers:
        end = start + max((slot.height if downwards else slot.width for slot in layer), default=0)
        for slot in layer:
            slot.start, slot.end, slot.across = start, end, 0.0
        start = end + _LAYER_GAP
    for sweep in range(3 * _SWEEPS):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            _align(layer, breadth)
    slots = [slot for layer in layers for slot in layer]
    least = min((slot.across - breadth(slot) / 2 for slot in slots), default=0)
    for slot in slots:
        slot.across += MARGIN - least
    most = max((slot.across + breadth(slot) / 2 for slot in slots), default=0)
    return start - _LAYER_GAP + MARGIN, most + MARGIN


def _align(layer: list[_Slot], breadth: Callable[[_Slot], float]) -> None:
    """Move slots as near to their neighbours as their order allows, by pooling adjacent violators."""
    packed, edge = [], 0.0
    pools: list[list[float]] = []  # slots that touch, as the shift from `packed` that each would like
    for slot in layer:
        packed.append(edge + breadth(slot) / 2)
        edge += breadth(slot) + _SLOT_GAP
        pools.append([fmean([one.across for one in slot.before + slot.after] or [0]) - packed[-1]])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    shifts = [shift for pool in pools for shift in [fmean(pool)] * len(pool)]
    for slot, position, shift in zip(layer, packed, shifts, strict=True):
        slot.across = position + shift


def _curve(chain: list[_Slot], point: Callable[[float, float], Point], downwards: bool) -> str:
    """Straight within layers, where it has room of its own, and bending only between them."""

    def side(slot: _Slot, sign: int) -> Point:
        depth = slot.height if downwards else slot.width
        return point((slot.start + slot.end + sign * depth) / 2, slot.across)

    path = f"M{coordinates([side(chain[0], 1)])}"
    # A layer without labels has no depth, and nothing to steer around.
    for one, other in pairwise(slot for slot in chain if slot.end > slot.start):
        arrival = other.start - (_ARROWHEAD if other is chain[-1] else 0)
        middle = (one.end + arrival) / 2
        bend = [point(middle, one.across), point(middle, other.across), point(arrival, other.across)]
        path += f"L{coordinates([point(one.end, one.across)])}C{coordinates(bend)}"
    return f"{path}L{coordinates([side(chain[-1], -1)])}"
