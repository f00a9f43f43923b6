"""Join a map of longitudes across the meridian at which it is cut, usually 180 degrees."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy import sparse

from ..support.arrays import Array, Csr, canonical

_TURN = 360.0


def wrap_vertices(xy: Array, snap: float) -> Array:
    """The vertices, with those on the eastern edge moved to the western one."""
    beyond = xy[:, 0] >= xy[:, 0].min() + _TURN - snap
    return xy - np.outer(beyond, [_TURN, 0]) if beyond.any() else xy


def across_the_cut(shapes: Array, snap: float, link: Callable[[Array], Csr]) -> Csr:
    """What ``link`` finds between the eastern and the western edge, both ways.

    A shape that was itself cut in two meets itself there, on the diagonal.
    """
    west, _, east, _ = shapely.bounds(shapes).T
    eastern = np.flatnonzero(east >= west.min() + _TURN - snap)
    western = np.flatnonzero(west <= east.max() - _TURN + snap)
    n = len(shapes)
    if not len(eastern):
        return sparse.csr_array((n, n))
    moved = shapely.transform(shapes[eastern], lambda xy: xy - [_TURN, 0])
    found = link(np.concatenate([moved, shapes[western]]))[: len(moved), len(moved) :].tocoo()
    one_way = sparse.csr_array((found.data, (eastern[found.row], western[found.col])), (n, n))
    return canonical(one_way + one_way.T)
