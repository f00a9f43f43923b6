"""Delaunay triangles of distinct points, in the plane and on the unit sphere."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, QhullError

from ..support.arrays import Array
from .sphere import seen_from_centre

# Points whose spread across a line is below this share of their spread along it lie on it.
_STRAIGHT = 1e-10


class Mesh(NamedTuple):
    """A triangulation that lists each edge once, with the apex of the triangle on either side.

    An outer edge has its one apex twice, and an edge of a chain has its own first point.
    ``stand_in`` maps a point that is too close to another for Qhull to that other one.
    """

    first: Array
    second: Array
    apexes: Array
    stand_in: Array


def _chain(order: Array, n: int) -> Mesh:
    return Mesh(order[:-1], order[1:], np.array([order[:-1], order[:-1]]), np.arange(n))


def _of_triangles(triangles: Array, neighbours: Array, left_out: Array, n: int) -> Mesh:
    """The mesh of some triangles.

    ``neighbours`` holds the triangle opposite each corner, or -1.
    """
    own, corner = np.nonzero(neighbours < np.arange(len(triangles))[:, None])
    first = triangles[own, corner - 1]
    second = triangles[own, corner - 2]
    other = neighbours[own, corner]
    apex = triangles[own, corner]
    across = np.where(other < 0, apex, triangles.sum(axis=1)[other] - first - second)
    stand_in = np.arange(n)
    stand_in[left_out[:, 0]] = left_out[:, 2]
    return Mesh(first, second, np.array([apex, across]), stand_in)


def planar_mesh(points: Array) -> Mesh:
    """The Delaunay mesh of points centred on the origin. Collinear ones form a chain."""
    x, y = points[np.square(points).sum(axis=1).argmax()]
    along = points[:, 0] * x + points[:, 1] * y
    across = points[:, 1] * x - points[:, 0] * y
    if len(points) < 3 or np.ptp(across) <= _STRAIGHT * np.ptp(along):
        return _chain(np.argsort(along), len(points))
    try:
        mesh = Delaunay(points)
    except QhullError:
        mesh = Delaunay(points, qhull_options="QJ")
    return _of_triangles(mesh.simplices, mesh.neighbors, mesh.coplanar, len(points))


def spherical_mesh(points: Array) -> Mesh:
    """The faces of the unit vectors' convex hull that have the sphere's centre behind them.

    The other faces close the hull of points that lie in one hemisphere.
    """
    n = len(points)
    if n < 3:
        return _chain(np.arange(n), n)
    _, spread, axes = np.linalg.svd(points, full_matrices=False)
    if spread[2] <= _STRAIGHT * spread[1] + 1e-15 * spread[0]:
        return _along_great_circle(points @ axes[:2].T)
    if n == 3:
        return _of_triangles(np.array([[0, 1, 2]]), np.full((1, 3), -1), np.zeros((0, 3), int), n)
    # Stretching keeps a hull's faces, and gives a town the curvature that Qhull needs to see.
    local = seen_from_centre(points)
    stretch = 1 / np.abs(local).max(axis=0)
    try:
        hull = ConvexHull(local * stretch, qhull_options="Qc")
    except QhullError:
        hull = ConvexHull(local * stretch, qhull_options="QJ Qc")
    behind = hull.equations[:, 3] - hull.equations[:, 2] * stretch[2] < 0
    keep = behind & ~_is_flat(points, hull.simplices)
    number = np.where(keep, np.cumsum(keep) - 1, -1)
    return _of_triangles(hull.simplices[keep], number[hull.neighbors[keep]], hull.coplanar, n)


def _is_flat(points: Array, triangles: Array) -> Array:
    """Whether a triangle's corners lie on a great circle, as along a meridian at a map's edge."""
    corner = points[triangles[:, 0]]
    sides = points[triangles[:, 1:]] - corner[:, None]
    volume = np.einsum("ij,ij->i", corner, np.cross(sides[:, 0], sides[:, 1]))
    lengths = np.linalg.norm(sides, axis=2)
    return np.abs(volume) <= _STRAIGHT * lengths.prod(axis=1) + 1e-15 * lengths.max(axis=1)


def _along_great_circle(in_plane: Array) -> Mesh:
    """A chain, which closes to a ring unless the points leave half of the circle empty."""
    angles = np.arctan2(in_plane[:, 1], in_plane[:, 0])
    order = np.argsort(angles)
    gaps = np.diff(angles[order], append=angles[order[0]] + 2 * np.pi)
    order = np.roll(order, -gaps.argmax() - 1)
    closed = gaps.max() < np.pi * (1 - _STRAIGHT)
    return _chain(np.append(order, order[0]) if closed else order, len(order))
