"""Proximity graphs of planar points. All are symmetric.

Identical points are neighbours of each other, and share the links of their location.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from ..links.components import without_self_links
from ..support.arrays import Array, binary, canonical, from_edges
from ..support.memory import require_links
from ..weights.w import W
from .inputs import finish, read_points
from .spaces import make_tree
from .triangulation import Triangulation


def _build(points: Any, name: str, edges: Callable[[Triangulation], tuple[Array, Array]]) -> W:
    ids, xy, lonlat = read_points(points)
    if lonlat or xy.shape[1] != 2:
        raise ValueError(
            f"{name} is planar: it takes two projected coordinates, not a geographic CRS or three "
            "dimensions. Project first: frame.to_crs(frame.estimate_utm_crs())."
        )
    n = len(ids)
    _, first, location = np.unique(xy.view(complex)[:, 0], return_index=True, return_inverse=True)
    # Qhull is much faster on points that are close in memory when close in space.
    local = make_tree(xy[first]).indices
    holder = first[local]
    mesh = Triangulation(xy.view(complex)[holder, 0])
    links = from_edges(n, *(holder[side] for side in edges(mesh)))
    stand_in = np.empty(len(first), int)
    stand_in[local] = holder[mesh.stand_in]
    owner = stand_in[location]
    if (owner != np.arange(n)).any():
        sizes = np.bincount(owner, minlength=n).astype(float)
        links = links + sparse.eye_array(n)
        require_links(sizes @ (links @ sizes) - n, "Linking identical points", "Merge them first.")
        links = binary(without_self_links(canonical(links[owner][:, owner])))
    return finish(ids, links, False)


def delaunay(points: Any) -> W:
    """Edges of the Delaunay triangulation. In R: ``tri2nb``.

    Collinear points form a chain. Where four points are cocircular, one diagonal is kept.
    Identical points are linked to each other and to the neighbours of their location.
    """
    return _build(points, "delaunay", Triangulation.delaunay)


def gabriel(points: Any) -> W:
    """Pairs with no point strictly inside the circle on their diameter. In R: ``gabrielneigh``."""
    return _build(points, "gabriel", Triangulation.gabriel)


def relative_neighbors(points: Any) -> W:
    """Pairs with no point strictly closer to both of them. In R: ``relativeneigh``."""
    return _build(points, "relative_neighbors", Triangulation.relative)


def sphere_of_influence(points: Any) -> W:
    """Delaunay edges whose ends' nearest-neighbour circles cross. In R: ``soi.graph``."""
    return _build(points, "sphere_of_influence", Triangulation.sphere_of_influence)
