"""Delaunay edges of distinct points, and the subgraphs that an empty region defines."""

import numpy as np

from ..support.arrays import Array
from .meshes import planar_mesh, spherical_mesh
from .spaces import make_tree, query
from .sphere import arc_between

# Squared lengths that agree this closely are a tie: rounding must not break a grid's symmetry.
_TIE = 1e-9


def _dot(first: Array, second: Array) -> Array:
    return np.einsum("...i,...i->...", first, second)


def _angle(first: Array, second: Array) -> Array:
    """The angle between vectors, as a complex number in the upper half-plane."""
    if first.shape[-1] == 3:
        return _dot(first, second) + 1j * np.linalg.norm(np.cross(first, second), axis=-1)
    area = first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]
    return _dot(first, second) + 1j * np.abs(area)


class Triangulation:
    """The Delaunay triangulation of points in the plane, or of unit vectors.

    On the sphere, chords serve as well as arcs: a cap or a lune holds the same points by either.
    """

    def __init__(self, points: Array) -> None:
        self._on_sphere = points.shape[1] == 3
        self.points = points if self._on_sphere else points - points.mean(axis=0)
        mesh = (spherical_mesh if self._on_sphere else planar_mesh)(self.points)
        self.first, self.second, self._apexes, self.stand_in = mesh

    def _at(self, places: Array) -> Array:
        return np.take(self.points, places, axis=0)

    def _seen_from_apexes(self) -> tuple[Array, Array]:
        apexes = self._at(self._apexes)
        return self._at(self.first) - apexes, self._at(self.second) - apexes

    def delaunay(self) -> tuple[Array, Array]:
        """The edges, less any through a point, which rounding leaves along a straight hull."""
        angle = _angle(*self._seen_from_apexes())
        keep = ~(angle.imag < -_TIE * angle.real).any(axis=0)
        return self.first[keep], self.second[keep]

    def _gabriel_edges(self) -> tuple[Array, Array]:
        """The edges that no apex sees under an obtuse angle."""
        to_first, to_second = self._seen_from_apexes()
        edge = to_first[0] - to_second[0]
        inside = _dot(to_first, to_second)
        slack = _TIE * _dot(edge, edge)
        keep = (inside >= -slack).all(axis=0)
        return self.first[keep], self.second[keep]

    def gabriel(self) -> tuple[Array, Array]:
        """Pairs with no point strictly inside the circle on their diameter."""
        first, second = self._gabriel_edges()
        more = self._other_diameters()
        return np.append(first, more[0]), np.append(second, more[1])

    def _other_diameters(self) -> tuple[Array, Array]:
        """The pairs of opposite points on a common circle that the mesh lacks."""
        to_first, to_second = self._seen_from_apexes()
        angles = _angle(to_first, to_second)
        # The four points around an edge are cocircular when its two angles add up to pi.
        turn = angles[0] * angles[1]
        edges = np.flatnonzero(
            (np.abs(turn.imag) < -_TIE * turn.real) & (angles[0].imag > _TIE * np.abs(angles[0]))
        )
        if not len(edges):
            return edges, edges
        a = to_first[0, edges]
        b = to_second[0, edges]
        angle = angles[0, edges, None]
        aa = _dot(a, a)[:, None]
        bb = _dot(b, b)[:, None]
        to_centre = (bb * (aa - angle.real) * a + aa * (bb - angle.real) * b) / (2 * angle.imag**2)
        corners = np.vstack([self._apexes[:, edges], self.first[edges], self.second[edges]])
        radii = self._at(self._apexes[0, edges]) + to_centre - self._at(corners)
        opposite = (self._at(corners) + 2 * radii).reshape(corners.size, -1)
        misses, found = query(make_tree(self.points), opposite, 1)
        hit = misses[:, 0] <= _TIE * np.sqrt(_dot(radii, radii)).ravel()
        return corners.ravel()[hit], self.stand_in[found[hit, 0]]

    def relative(self) -> tuple[Array, Array]:
        """Pairs with no point strictly closer to both than they are to each other."""
        first, second = self._gabriel_edges()
        points = self.points[self.stand_in == np.arange(len(self.points))]
        tree = make_tree(points)
        keep = np.ones(len(first), bool)
        waiting = np.arange(len(first))
        width = 2
        while len(waiting):
            width = min(2 * width, tree.n)
            a = self._at(first[waiting, None])
            b = self._at(second[waiting, None])
            distances, found = query(tree, (a + b)[:, 0] / 2, width)
            near = np.take(points, found, axis=0)
            squared = _dot(a - b, a - b)
            farther = np.maximum(*(_dot(gap, gap) for gap in (near - a, near - b)))
            blocked = (farther < squared * (1 - _TIE)).any(axis=1)
            keep[waiting[blocked]] = False
            # The lune lies within sqrt(3)/2 of the edge's length from its middle.
            unseen = (distances[:, -1] ** 2 < 0.75 * squared[:, 0]) & (width < tree.n)
            waiting = waiting[unseen & ~blocked]
        return first[keep], second[keep]

    def sphere_of_influence(self) -> tuple[Array, Array]:
        """Delaunay edges whose ends' nearest-neighbour circles cross."""
        first, second = self.delaunay()
        a = self._at(first)
        b = self._at(second)
        lengths = arc_between(a, b) if self._on_sphere else np.hypot(*(a - b).T)
        radii = np.full(len(self.points), np.inf)
        np.minimum.at(radii, np.append(first, second), np.tile(lengths, 2))
        keep = lengths < (radii[first] + radii[second]) * (1 - _TIE)
        return first[keep], second[keep]
