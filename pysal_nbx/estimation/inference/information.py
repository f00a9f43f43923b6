"""The inverse of Fisher's information for y ~ N(m, S) (Anselin, 1988, chapter 6):

    I_ab = m_a' S^-1 m_b + tr(S^-1 S_a S^-1 S_b) / 2,

where a subscript is a derivative. Matrices here run over the parameters of dependence, and then
log sigma2.
"""

import numpy as np

from ...jacobian.interface import Traces
from ...support.arrays import Array
from ..tools.least_squares import regress


def of_one_filter(traces: Traces, regions: int, periods: float = 1) -> Array:
    """The traces' part for errors (I - rho*W)^-1 e in each period."""
    own = traces.square + traces.gram
    return periods * np.array([[own, traces.plain], [traces.plain, regions / 2]])


def inverse_of(information: Array) -> Array:
    scale = np.sqrt(np.outer(information.diagonal(), information.diagonal()))
    return np.linalg.inv(information / scale) / scale


def covariance(
    sigma2: float,
    r: Array,
    information: Array,
    x: Array | None = None,
    mean_slope: Array | None = None,
) -> Array:
    """Of beta, the other parameters and sigma2. It goes by blocks, which no scaling of X upsets.

    ``r`` is the triangle of the whitened regressors ``x``. In a model with a lag, ``mean_slope``
    is the whitened derivative of the mean by rho, the first parameter.
    """
    k = len(r)
    m = len(information)
    spread = np.vstack([np.zeros((k, m)), np.eye(m)])
    information = information.copy()
    spread[-1, -1] = sigma2
    if x is not None and mean_slope is not None:
        slopes, unexplained = regress(x, r, mean_slope)
        spread[:k, 0] = -slopes
        information[0, 0] += np.square(unexplained).sum() / sigma2
    result = spread @ inverse_of(information) @ spread.T
    inverse = np.linalg.inv(r)
    result[:k, :k] += sigma2 * inverse @ inverse.T
    return result
