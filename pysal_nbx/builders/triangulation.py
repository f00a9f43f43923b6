"""Delaunay edges of distinct planar points, and the subgraphs that an empty region defines."""

import numpy as np
from scipy.spatial import Delaunay, QhullError

from ..support.arrays import Array
from .spaces import make_tree, query

# Squared lengths that agree this closely are a tie: rounding must not break a grid's symmetry.
_TIE = 1e-9


def _dot(first: Array, second: Array) -> Array:
    return first.real * second.real + first.imag * second.imag


def _as_rows(points: Array) -> Array:
    return np.column_stack([points.real, points.imag])


class Triangulation:
    """Points are complex numbers. Collinear points form a chain.

    ``stand_in`` maps a point that is too close to another for Qhull to that other one.
    """

    def __init__(self, points: Array) -> None:
        self.points = points = points - points.mean()
        self.stand_in = np.arange(len(points))
        axis = points[np.abs(points).argmax()]
        turned = points * np.conj(axis)
        if len(points) > 2 and np.ptp(turned.imag) > 1e-10 * np.ptp(turned.real):
            try:
                mesh = Delaunay(_as_rows(points))
            except QhullError:
                mesh = Delaunay(_as_rows(points), qhull_options="QJ")
            self.stand_in[mesh.coplanar[:, 0]] = mesh.coplanar[:, 2]
            self._read_edges(mesh.simplices, mesh.neighbors)
        else:
            order = np.argsort(turned.real)
            self.first, self.second = order[:-1], order[1:]
            self._apexes = np.array([self.first, self.first])

    def _read_edges(self, triangles: Array, neighbours: Array) -> None:
        """Each edge once, with the apex on either side; a hull edge has its one apex twice."""
        own, corner = np.nonzero(neighbours < np.arange(len(triangles))[:, None])
        first, second = triangles[own, corner - 1], triangles[own, corner - 2]
        other, apex = neighbours[own, corner], triangles[own, corner]
        across = np.where(other < 0, apex, triangles.sum(axis=1)[other] - first - second)
        self.first, self.second, self._apexes = first, second, np.array([apex, across])

    def _seen_from_apexes(self) -> tuple[Array, Array]:
        apexes = self.points[self._apexes]
        return self.points[self.first] - apexes, self.points[self.second] - apexes

    def delaunay(self) -> tuple[Array, Array]:
        """Without edges that pass through a point, which rounding leaves along a straight hull."""
        to_first, to_second = self._seen_from_apexes()
        angle = to_first * np.conj(to_second)
        keep = ~(np.abs(angle.imag) < -_TIE * angle.real).any(axis=0)
        return self.first[keep], self.second[keep]

    def _gabriel_edges(self) -> tuple[Array, Array]:
        """The edges that no apex sees under an obtuse angle."""
        to_first, to_second = self._seen_from_apexes()
        edge = to_first[0] - to_second[0]
        inside, slack = _dot(to_first, to_second), _TIE * _dot(edge, edge)
        keep = (inside >= -slack).all(axis=0)
        return self.first[keep], self.second[keep]

    def gabriel(self) -> tuple[Array, Array]:
        """Pairs with no point strictly inside the circle on their diameter."""
        first, second = self._gabriel_edges()
        more = self._other_diameters()
        return np.append(first, more[0]), np.append(second, more[1])

    def _other_diameters(self) -> tuple[Array, Array]:
        """Of cocircular points, any two opposite ones qualify, but the mesh has only some pairs."""
        to_first, to_second = self._seen_from_apexes()
        angles = to_first * np.conj(to_second)
        # The four points around an edge are cocircular when its two angles add up to pi.
        turn = angles[0] * np.conj(angles[1])
        edges = np.flatnonzero(
            (np.abs(turn.imag) < -_TIE * turn.real)
            & (np.abs(angles[0].imag) > _TIE * np.abs(angles[0]))
        )
        if not len(edges):
            return edges, edges
        a, b = to_first[0, edges], to_second[0, edges]
        centres = self.points[self._apexes[0, edges]] + a * b * np.conj(a - b) / (
            np.conj(a) * b - a * np.conj(b)
        )
        corners = np.vstack([self._apexes[:, edges], self.first[edges], self.second[edges]])
        radii = (centres - self.points[corners]).ravel()
        opposite = self.points[corners].ravel() + 2 * radii
        misses, found = query(make_tree(_as_rows(self.points)), _as_rows(opposite), 1)
        hit = misses[:, 0] <= _TIE * np.abs(radii)
        return corners.ravel()[hit], self.stand_in[found[hit, 0]]

    def relative(self) -> tuple[Array, Array]:
        """Pairs with no point strictly closer to both than they are to each other."""
        first, second = self._gabriel_edges()
        kept = np.flatnonzero(self.stand_in == np.arange(len(self.points)))
        tree, points = make_tree(_as_rows(self.points[kept])), self.points[kept]
        keep, waiting, width = np.ones(len(first), bool), np.arange(len(first)), 2
        while len(waiting):
            width = min(2 * width, tree.n)
            a, b = self.points[first[waiting], None], self.points[second[waiting], None]
            distances, found = query(tree, _as_rows((a + b)[:, 0] / 2), width)
            near, squared = points[found], _dot(a - b, a - b)
            farther = np.maximum(_dot(near - a, near - a), _dot(near - b, near - b))
            blocked = (farther < squared * (1 - _TIE)).any(axis=1)
            keep[waiting[blocked]] = False
            # The lune lies within sqrt(3)/2 of the edge's length from its middle.
            unseen = (distances[:, -1] ** 2 < 0.75 * squared[:, 0]) & (width < tree.n)
            waiting = waiting[unseen & ~blocked]
        return first[keep], second[keep]

    def sphere_of_influence(self) -> tuple[Array, Array]:
        """Delaunay edges whose ends' nearest-neighbour circles cross."""
        first, second = self.delaunay()
        lengths = np.abs(self.points[first] - self.points[second])
        radii = np.full(len(self.points), np.inf)
        np.minimum.at(radii, np.append(first, second), np.tile(lengths, 2))
        keep = lengths < (radii[first] + radii[second]) * (1 - _TIE)
        return first[keep], second[keep]
