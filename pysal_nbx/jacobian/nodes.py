"""The log-determinant L near one rho, with two derivatives, from a few exact values.

L is a sum of log(1 - rho*lambda), so it is analytic within the distance d to the nearest
singularity. A series estimates it to about 1%. What the series misses is just as smooth, and small,
so a polynomial through four to six exact values close to rho fixes the derivatives to about 1e-7.

In x = (r - rho) / d, a polynomial through m nodes misses f by f[x_1, ..., x_m, x] prod(x - x_i).
That divided difference is about the m-th Taylor coefficient of f, and for a sum of logarithms the
m-th coefficient is at most 1/m of the curvature. So the error of the k-th derivative at 0 is about
k! share / m times the coefficient of x^k in prod(x + |x_i|), relative to the curvature of L. Here
share is the part of that curvature which the series misses.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from ..support.arrays import Array
from .backends.base import Backend
from .remembered import RememberedValues
from .series import Curve
from .solves.solver import Solver

# Between nodes, as a share of d. Truncation grows with its square and rounding with the inverse of
# that; here both stay below the tolerance with four nodes.
SPACING = 1.5e-3
# For the curvature: a tenth of what standard errors to 1e-6 can bear, since they are its root.
_TOLERANCE = 2e-7
# For the slope, which fixes rho, from values that other fits left further away than new ones lie.
_SLOPE_TOLERANCE = 1e-10
# With four nodes, the curvature is of second order. More than six only amplify rounding.
_LEAST_NODES = 4
_MOST_NODES = 6
# In spacings: a new node keeps this far from all others, and one that is used from those used.
_NEW_GAP = 0.6
_USED_GAP = 0.4
# In d: a node further away is too close to the singularity to say anything.
_FARTHEST_NODE = 0.5
# The share is itself estimated from the nodes, so it is not trusted below this.
_LEAST_SHARE = 1e-3
# Without a series, complex eigenvalues may put a singularity nearer than the real ends, so the
# share is set to call for six close nodes.
_SHARE_WITHOUT_SERIES = 300.0
# Nodes around rho amplify rounding in the curvature by about 4 / SPACING^2; allow a few times that.
_MOST_AMPLIFICATION = 16.0
# In d: how far from a dense inverse its three numbers may be enough, and how far they are a guide.
_INVERSE_SERVES = 1e-4
_INVERSE_GUIDES = 0.02
# In spacings: where new nodes go, nearest first.
_PLACES = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6])


class LocalCurve(NamedTuple):
    """The best curve near a rho. ``settled``: it meets the tolerance there.

    ``needs_no_more``: it does so with room to spare, so that a new pair would change nothing.
    """

    curve: Curve
    settled: bool = False
    needs_no_more: bool = False


def _flat(rho: float | Array) -> Array:
    return np.zeros((3, *np.shape(rho)))


def _nearest_apart(offsets: Array) -> list[int]:
    picked: list[int] = []
    for i in np.argsort(np.abs(offsets)).tolist():
        if abs(offsets[i]) >= _FARTHEST_NODE or len(picked) == _MOST_NODES:
            break
        if all(abs(offsets[i] - offsets[j]) > _USED_GAP * SPACING for j in picked):
            picked.append(i)
    return picked


def _corrected(approximation: Curve, taylor: Array, rho: float, distance: float) -> Curve:
    columns = np.zeros((len(taylor), 3))
    for k in range(min(3, len(taylor))):
        columns[: len(taylor) - k, k] = polynomial.polyder(taylor, k) / distance**k
    return lambda at: approximation(at) + polynomial.polyval((at - rho) / distance, columns)


class Nodes:
    def __init__(self, solver: Solver, backend: Backend, remembered: RememberedValues) -> None:
        self._structure = solver.structure
        self._report = solver.progress.step
        self._exact_values = partial(backend.values, solver)
        self._shared = remembered
        self._invert = partial(backend.invert, solver)
        self._inverted = list[tuple[float, Array]]()
        # A copy, so that other threads cannot change the curve in the middle of a search.
        self._remembered = RememberedValues()
        self._remembered.add(*remembered.table)

    def _approximation(self, rho: float) -> Curve:
        series = self._structure.series_approximation(self._structure.window_for(rho))
        return _flat if series is None else series.curve_for(rho, self._report)

    def add_near(self, rho: float) -> None:
        """Compute a pair of exact values, as close to rho as the existing ones allow."""
        step = SPACING * self._structure.distance(rho)
        rhos = self._remembered.table[0]
        # The first pair lies either side of rho, which gives the slope there to second order.
        has_pair = (np.abs(rhos - rho) < 2 * step).any()
        # For dense weights, tr G'G takes a whole inverse anyway, which gives the derivatives too.
        is_near = has_pair or self._nearest_inverse(rho) is not None
        is_near = is_near or self._structure.is_closely_approximated(rho)
        inverted = self._invert(rho) if is_near else None
        if inverted is not None:
            self._inverted.append((rho, inverted))
            return
        places = _PLACES if has_pair else _PLACES[1:]
        candidates = rho + step * places
        free = np.abs(candidates[:, None] - rhos).min(axis=1, initial=np.inf) > _NEW_GAP * step
        count = _LEAST_NODES if self._approximation(rho) is _flat else 2
        new = candidates[free][:count]
        values = self._exact_values(new)
        for remembered in (self._remembered, self._shared):
            remembered.add(new, values)

    def _nearest_inverse(self, rho: float) -> tuple[float, Array] | None:
        radius = _INVERSE_GUIDES * self._structure.distance(rho)
        near = [one for one in self._inverted if abs(one[0] - rho) < radius]
        return min(near, key=lambda one: abs(one[0] - rho), default=None)

    def around(self, rho: float) -> LocalCurve:
        distance = self._structure.distance(rho)
        approximation = self._approximation(rho)
        if (inverse := self._nearest_inverse(rho)) is None:
            return self._through_nodes(rho, distance, approximation)
        at, expansion = inverse
        move = abs(at - rho) / distance
        taylor = (expansion - approximation(at)) * [1, distance, distance**2 / 2]
        share = max(abs(2 * taylor[2] / distance**2 / expansion[2]), _LEAST_SHARE)
        # The curvature that the approximation misses changes by about twice the move.
        settled = bool(move < _INVERSE_SERVES and 2 * share * move <= _TOLERANCE)
        curve = _corrected(approximation, taylor, at, distance)
        return LocalCurve(curve, settled=settled, needs_no_more=settled)

    def _through_nodes(self, rho: float, distance: float, approximation: Curve) -> LocalCurve:
        picked = _nearest_apart((self._remembered.table[0] - rho) / distance)
        if not picked:
            return LocalCurve(approximation)
        rhos, values = (part[picked] for part in self._remembered.table)
        x = (rhos - rho) / distance
        estimate = approximation(rhos)
        m = len(picked)
        missed = values - estimate[0]
        powers = np.vander(x / SPACING, increasing=True)
        taylor = np.linalg.solve(powers, missed - missed[0]) / SPACING ** np.arange(m)
        taylor[0] += missed[0]
        curve = _corrected(approximation, taylor, rho, distance)
        if m < _LEAST_NODES:
            return LocalCurve(curve)
        curvature = abs(estimate[2, 0] * distance**2 + 2 * taylor[2])
        share = max(2 * abs(taylor[2]), 3 * abs(taylor[3])) / max(curvature, 1e-300)
        share = (
            _SHARE_WITHOUT_SERIES if approximation is _flat else min(max(share, _LEAST_SHARE), 1.0)
        )
        slope_error, half_error = share / m * polynomial.polyfromroots(-np.abs(x))[1:3]
        if m == _MOST_NODES and np.abs(x).max() < _MOST_NODES * SPACING:
            return LocalCurve(curve, settled=True, needs_no_more=True)  # no room for better nodes
        amplification = 2 * np.abs(np.linalg.inv(powers)[2]).sum()
        settled = bool(2 * half_error <= _TOLERANCE and amplification <= _MOST_AMPLIFICATION)
        needs_no_more = settled and slope_error <= _SLOPE_TOLERANCE
        return LocalCurve(curve, settled=settled, needs_no_more=needs_no_more)

    def at(self, rho: float) -> Array:
        """Value, slope and curvature at rho."""
        local = self.around(rho)
        while not local.settled:
            self.add_near(rho)
            local = self.around(rho)
        return local.curve(rho)
