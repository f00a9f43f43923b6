"""Conley's (1999) covariance for least squares, which allows errors to correlate over space."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...support.arrays import Array
from ..results import Robustness
from .information import Information


@dataclass(frozen=True)
class Conley:
    """A region's rows are summed first, so in a panel they may depend on each other in any way."""

    # Each row's region, by number, or -1 for one that has no data.
    regions: Array
    # The kernel is this matrix plus its transpose plus I.
    half_kernel: sparse.coo_array
    # For the summary.
    description: str

    def __call__(self, information: Information) -> tuple[Array, Robustness]:
        assert information.regressors is not None
        rows = np.flatnonzero(self.regions >= 0)
        summing = sparse.csr_array(
            (information.errors[rows], (self.regions[rows], rows)),
            shape=(self.half_kernel.shape[0], len(self.regions)),
        )
        bread = information.bread[:-1, :-1] / information.sigma2
        scores = summing @ information.regressors() @ bread
        between = scores.T @ (self.half_kernel @ scores)
        covariance = scores.T @ scores + between + between.T
        if (covariance.diagonal() <= 0).any():
            raise ValueError(
                "Conley's kernel gives a negative variance here, which a kernel on a map cannot "
                "rule out. Use a shorter distance, or kernel weights that fall more smoothly."
            )
        whole = information.inverse.copy()
        whole[:-1, :-1] = covariance * information.effects.factor_for_effects()
        return whole, Robustness(None, None, 0, kernel=self.description)
