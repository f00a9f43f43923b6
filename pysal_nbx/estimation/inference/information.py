"""Fisher's information for y ~ N(m, S) (Anselin, 1988, chapter 6):

    I_ab = m_a' S^-1 m_b + tr(S^-1 S_a S^-1 S_b) / 2,

where a subscript is a derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ...support.arrays import Array
from ..effects.projection import Projection
from ..multipliers import Multiplier
from ..results import Robustness
from ..tools.least_squares import inverse_triangle, regress


def inverse_of(information: Array) -> Array:
    scale = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
    return np.linalg.inv(information / scale) / scale


@dataclass(frozen=True, kw_only=True)
class Information:
    """What a likelihood hands to a covariance. Rows are whitened, and the effects projected off."""

    sigma2: float
    errors: Array
    # The regressors, for a mean slope or a sandwich, and the triangle of their QR.
    regressors: Callable[[], Array] | None = None
    triangle: Array
    # The traces' part, over the parameters of dependence and then log sigma2.
    traces: Array
    # In a model with a lag, the derivative of the mean by rho, the first of those parameters.
    mean_slope: Array | None = None
    effects: Projection
    # For each parameter of dependence, the G whose e'Ge is in its score.
    multipliers: tuple[Multiplier, ...] = ()
    # How many seeded probes stood in for the traces.
    probes: int = 0

    @cached_property
    def inverse(self) -> Array:
        """The covariance of beta, the other parameters and sigma2, by blocks."""
        k = len(self.triangle)
        count = len(self.traces)
        # How each estimate moves with the parameters of dependence and with log sigma2.
        gradient = np.vstack([np.zeros((k, count)), np.eye(count)])
        gradient[-1, -1] = self.sigma2
        partial = self.traces.copy()
        if self.mean_slope is not None and self.regressors is not None:
            slopes, unexplained = regress(self.regressors(), self.triangle, self.mean_slope)
            gradient[:k, 0] = -slopes
            partial[0, 0] += np.square(unexplained).sum() / self.sigma2
        covariance = gradient @ inverse_of(partial) @ gradient.T
        root = inverse_triangle(self.triangle)
        covariance[:k, :k] += self.sigma2 * (root @ root.T)
        return covariance


Covariance: TypeAlias = Callable[[Information], tuple[Array, Robustness | None]]


def inverse_information(information: Information) -> tuple[Array, None]:
    return information.inverse, None
