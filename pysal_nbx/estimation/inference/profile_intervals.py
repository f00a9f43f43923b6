"""Intervals for SAC's rho and lambda that invert the likelihood-ratio test.

The two nearly trade places, so the likelihood is a bent ridge. A normal approximation then gives
intervals that are too short on one side.

Methods: "Tests".
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import stats
from scipy.interpolate import CubicSpline

from ...jacobian.interface import Jacobian
from ...support.arrays import Array

# Exact values of L: all over the interval, for a second peak, and around the estimate.
_POINTS_ACROSS = 24
_STANDARD_ERRORS = np.linspace(-5, 5, 15)
# Between two of those, for the maximum over the other parameter.
_SUBDIVISIONS = 16


def _nodes(jacobian: Jacobian, estimate: float, error: float) -> Array:
    across = jacobian.grid(_POINTS_ACROSS)
    near = estimate + error * _STANDARD_ERRORS
    near = near[(near > across[0]) & (near < across[-1])]
    is_apart = np.abs(near[:, None] - across).min(axis=1) > error / 10
    return np.union1d(across, near[is_apart])


def _subdivided(axis: Array) -> Array:
    steps = np.arange(_SUBDIVISIONS * (len(axis) - 1) + 1) / _SUBDIVISIONS
    return np.interp(steps, np.arange(len(axis)), axis)


def _interpolated_logdets(jacobian: Jacobian, nodes: Array, axis: Array) -> Array:
    """L on ``axis``, by a spline on a logit scale, where L is nearly a line at each end."""
    low, high = jacobian.finite_interval

    def logit(rhos: Array) -> Array:
        return np.log((rhos - low) / (high - rhos))

    return CubicSpline(logit(nodes), jacobian.values(nodes))(logit(axis))


def _span_above(
    axis: Array, profile: Array, threshold: float, ends: Sequence[float]
) -> list[float]:
    """The outermost points at the threshold, or an end of the interval if it stays above."""
    crossings = CubicSpline(axis, profile).solve(threshold, extrapolate=False)
    lower = ends[0] if profile[0] >= threshold else crossings[0]
    upper = ends[1] if profile[-1] >= threshold else crossings[-1]
    return [lower, upper]


def profile_intervals(
    data_part: Callable[[Array, Array], Array],
    weight: float,
    jacobians: Sequence[Jacobian],
    estimates: Array,
    errors: Array,
    level: float,
) -> Array:
    """Intervals from the log-likelihood ``data_part(rhos, lams) + weight * (L(rho) + L(lam))``.

    It has a row for each of the two parameters, with the lower and the upper end.
    """
    axes = []
    logdets = []
    for jacobian, estimate, error in zip(jacobians, estimates, errors, strict=True):
        nodes = _nodes(jacobian, estimate, error)
        axes.append(_subdivided(nodes))
        logdets.append(_interpolated_logdets(jacobian, nodes, axes[-1]))
    values = data_part(axes[0][:, None], axes[1]) + weight * np.add.outer(logdets[0], logdets[1])
    threshold = values.max() - stats.chi2.ppf(level, 1) / 2
    profiles = (values.max(axis=1), values.max(axis=0))
    return np.array(
        [
            _span_above(axis, profile, threshold, jacobian.backend.interval)
            for axis, profile, jacobian in zip(axes, profiles, jacobians, strict=True)
        ]
    )
