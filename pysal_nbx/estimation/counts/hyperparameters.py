"""The posterior of sigma and mix, and a few points that stand for it.

Methods: "Counts and shares". It is explored in t = (log sigma, logit mix), on a grid along the axes
of its curvature at the peak.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.interpolate import make_interp_spline

from ...support.arrays import Array

# The log-density at each row of t.
Density = Callable[[Array], Array]

QUANTILES = np.linspace(0, 1, 2001)
_STEP = 0.05
_LONGEST_MOVE = 1.5
_MOST_MOVES = 40
# In standard deviations: from here, one more move of Newton's method centres the grid well enough.
_NEAR = 2.5
# Along an axis whose standard deviation is below this, the log-density is a parabola.
_NORMAL_BELOW = 0.1
_WIDE_FROM = 0.6
_WIDEST = 1.5
# The grid grows until the log-density at its edges has fallen so far.
_FALL = 7.0
_FIRST_NODES = np.array([-3.0, -1.5, 0.0, 1.5, 3.0])
_PARABOLA_NODES = np.array([-2.0, 0.0, 2.0])
_FINE_POINTS = (801, 201)
# Beyond these, sigma is 0 or absurd, and mix is 0 or 1, to all purposes.
_LIMITS = np.array([[-12.0, -14.0], [4.0, 14.0]])


class Hyperparameters(NamedTuple):
    # A row of sigma and mix for each point, and its weight.
    points: Array
    weights: Array
    means: Array
    deviations: Array
    # A row for each of the two.
    quantiles: Array


def natural(t: Array) -> Array:
    """sigma and mix."""
    t = np.clip(t, *_LIMITS)
    return np.stack([np.exp(t[..., 0]), special.expit(t[..., 1])], axis=-1)


def log_prior(t: Array) -> Array:
    """That of t, if sigma is exponential with the mean 1 and mix is uniform."""
    of_mix = special.log_expit(t[:, 1]) + special.log_expit(-t[:, 1])
    return t[:, 0] - np.exp(t[:, 0]) + of_mix


def _along(density: Density, point: Array, height: float, move: Array) -> tuple[Array, float]:
    """A higher point along a move, and its height. Towards mix = 1, Newton's moves fall short."""
    while np.abs(move).max() >= _STEP / 10:
        trials = point + np.outer([1, 2], move)
        heights = density(trials)
        if heights.max() > height:
            break
        move = move / 4
    else:
        return point, height
    if heights[1] > heights[0]:
        trials = np.vstack([trials, point + np.outer([3, 4], move)])
        heights = np.append(heights, density(trials[2:]))
    return trials[heights.argmax()], float(heights.max())


def _peak(density: Density, start: Array) -> tuple[Array, Array]:
    """The peak, roughly, by Newton's method; and the covariance near it."""
    offsets = _STEP * np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, -1]])
    point = start
    height = density(point[None])[0]
    for _ in range(_MOST_MOVES):
        ahead, behind, diagonal = (density(point + offsets) - height).reshape(3, 2)
        mixed = (diagonal.sum() - ahead.sum() - behind.sum()) / 2
        curvature = (np.diag(ahead + behind) + mixed * (1 - np.eye(2))) / _STEP**2
        sizes, axes = np.linalg.eigh(-curvature)
        covariance = axes / np.maximum(np.abs(sizes), _WIDEST**-2) @ axes.T
        slope = (ahead - behind) / (2 * _STEP)
        move = covariance @ slope
        if slope @ move < _NEAR**2 or np.abs(move).max() < _STEP:
            return point + move, covariance
        move *= min(1, _LONGEST_MOVE / np.abs(move).max())
        reached, height = _along(density, point, height, move)
        if reached is point:
            return point, covariance
        point = reached
    raise ArithmeticError("The search for sigma and mix did not settle. Try the other model.")


class _Grid:
    """The log-density at z, where t = peak + root z. The second coordinate alone moves mix."""

    def __init__(self, density: Density, peak: Array, covariance: Array) -> None:
        self._density = density
        self._peak = peak
        self._root = np.linalg.cholesky(covariance[::-1, ::-1])[::-1, ::-1]
        self.spreads = self._root.diagonal()
        self._is_normal = self.spreads < _NORMAL_BELOW
        self._nodes = [_PARABOLA_NODES if normal else _FIRST_NODES for normal in self._is_normal]
        self._heights = self._at(*self._nodes)
        while self._grow():
            pass

    def t_at(self, first: Array, second: Array) -> Array:
        z = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)
        return self._peak + z @ self._root.T

    def _at(self, first: Array, second: Array) -> Array:
        points = self.t_at(first, second)
        return self._density(points.reshape(-1, 2)).reshape(points.shape[:2])

    def fine(self) -> tuple[list[Array], Array]:
        """Many values of each coordinate, and the log-density there, less its maximum."""
        axes = []
        heights = self._heights
        for axis, (nodes, count) in enumerate(zip(self._nodes, _FINE_POINTS, strict=True)):
            ends = nodes[[0, -1]] * (4 if self._is_normal[axis] else 1)
            axes.append(np.linspace(ends[0], ends[1], count))
            heights = make_interp_spline(nodes, heights, min(3, len(nodes) - 1), axis=axis)(
                axes[-1]
            )
        return axes, heights - heights.max()

    def _grow(self) -> bool:
        """Add a line of nodes at the first edge that is still high, if there is one."""
        heights = self.fine()[1]
        for axis in np.flatnonzero(~self._is_normal).tolist():
            for edge, inner in ((0, 1), (-1, -2)):
                if heights.take(edge, axis).max() < -_FALL:
                    continue
                own = self._nodes[axis]
                new = own[[edge]] + 1.25 * (own[edge] - own[inner])
                line = self._at(new, self._nodes[1]) if axis == 0 else self._at(self._nodes[0], new)
                order = slice(None, None, 1 if edge else -1)
                self._nodes[axis] = np.concatenate([own, new][order])
                self._heights = np.concatenate([self._heights, line][order], axis)
                return True
        return False


def _gauss_rule(values: Array, weights: Array, count: int) -> tuple[Array, Array]:
    """The points and weights with a distribution's first 2 count - 1 moments (Golub and Welsch)."""
    centre = weights @ values / weights.sum()
    scale = np.sqrt(weights @ (values - centre) ** 2 / weights.sum())
    standard = (values - centre) / scale
    basis = np.linalg.qr(np.sqrt(weights)[:, None] * np.vander(standard, count, increasing=True))[0]
    points, vectors = np.linalg.eigh(basis.T @ (standard[:, None] * basis))
    return centre + scale * points, vectors[0] ** 2


def _quantiles(values: Array, weights: Array) -> Array:
    order = np.argsort(values)
    return np.interp(QUANTILES, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def explore(density: Density, start: Array) -> Hyperparameters:
    grid = _Grid(density, *_peak(density, start))
    axes, heights = grid.fine()
    values = natural(grid.t_at(*axes))
    weights = np.exp(heights) / np.exp(heights).sum()
    means = np.einsum("ij,ijk->k", weights, values)
    of_sigma, of_mix = 2 + (grid.spreads >= _NORMAL_BELOW) + 2 * (grid.spreads >= _WIDE_FROM)
    mixes = values[0, :, 1]
    points = []
    shares = []
    for mix, share in zip(*_gauss_rule(mixes, weights.sum(axis=0), of_mix), strict=True):
        nearest = np.abs(mixes - mix).argmin()
        given = np.exp(heights[:, nearest] - heights[:, nearest].max())
        sigmas, own = _gauss_rule(values[:, nearest, 0], given, of_sigma)
        points += [(sigma, mix) for sigma in sigmas]
        shares += list(share * own)
    return Hyperparameters(
        points=np.array(points),
        weights=np.array(shares),
        means=means,
        deviations=np.sqrt(np.einsum("ij,ijk->k", weights, (values - means) ** 2)),
        quantiles=np.array(
            [
                _quantiles(values[..., 0].ravel(), weights.ravel()),
                _quantiles(mixes, weights.sum(axis=0)),
            ]
        ),
    )
