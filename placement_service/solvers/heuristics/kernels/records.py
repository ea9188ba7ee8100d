"""A problem as the heuristics' kernels read it.

A need is something that a mapping lacks: a single-instance VNF, the parent at an inlet, or a fixed link.
An option is a node that can meet it, with the outlet if it is a parent. `first_x` and `end_x` bound a range
of rows, and -1 stands for none. Keys are explained in look_ahead.py.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement_service.solvers.kernels.compiler import Flags, Floats, Ints

Records = NDArray[Any]
Record = Any


def record(ints: str, *, floats: str = "", bits: str = "") -> np.dtype[np.void]:
    """Return the type of a row, from the names of its signed, floating and unsigned fields."""
    kinds = ((ints, np.int64), (floats, np.float64), (bits, np.uint64))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


# `single` is the need for its VNF, `height` the fewest links from the initial VNFs to it, and `num_hosts`
# how many hosts allow it, or 0 if it fits on none. If its VNF has a least or a most number of instances,
# `quota` is its row in the mapping's `spare`, which is above `leeway` while the VNF is below its minimum.
NODE = record(
    "vnf single height first_inlet end_inlet first_outlet end_outlet num_hosts quota leeway", bits="key"
)
# They are grouped by node. `index` is the outlet's in the augmented graph.
OUTLET = record("index max_children")
# The single-instance VNFs come first, then the inlets, then each fixed link as seen from either end.
# A single-instance VNF has a range of fixed links. Each has its index, and the `single` at its far end.
NEED = record("first_option end_option first_link end_link link single", floats="bandwidth")
OPTION = record("node outlet", bits="key")


class Tables(NamedTuple):
    """The augmented graph and the network as arrays. They are never written to, so threads share them."""

    nodes: Records
    outlets: Records
    needs: Records
    options: Records
    singles: Ints  # in the order in which they are placed
    spare: Ints  # that of the empty mapping
    allowed: Flags  # [vnf, host]
    demand: Floats  # [node, resource]
    host_price: Floats  # [host, resource]
    arc_price: Floats
    reverse: Ints  # empty if there is no fixed link
    first: Ints  # these three are the arcs into each host, as in paths.py
    arcs: Ints
    far: Ints
    kappa: int
    max_waiting: int  # no mapping that can be completed queues more needs
    max_arcs: int  # on all paths together
