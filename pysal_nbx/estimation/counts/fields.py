"""The regions' effects u, with the prior covariance K, given normal data of the precisions d.

Methods: "Counts and shares". Every matrix that is factored has the pattern of R = diag(B1) - B.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from ...linalg.factor import Factor
from ...linalg.pencil import Pencil, Report, entries_of_inverse
from ...support.arrays import Array, Csr, canonical

# Makes the matrix of a component without data regular. Its constraint takes that direction out.
_RIDGE = 1e-8


class Conditioned(NamedTuple):
    """M = (K^-1 + diag d)^-1."""

    times: Callable[[Array], Array]
    # log det(I + K diag d), up to a constant.
    logdet: float
    # Gives M's diagonal.
    variances: Callable[[], Array]


class Field(ABC):
    title: str

    def __init__(self, links: Csr, report: Report) -> None:
        """``links`` are symmetric and not negative."""
        self.n = links.shape[0]
        self._report = report
        self._laplacian = canonical(csgraph.laplacian(links))
        with_diagonal = self._laplacian + sparse.eye_array(self.n)
        self.engine = Pencil([canonical(with_diagonal)], inverted=True).engine
        self._values = self.engine.values_of(self._laplacian)
        self._diagonal = np.flatnonzero(self.engine.identity)
        self._diagonal_rows = self.engine.rows[self._diagonal]

    def _factor(self, off_diagonal: Array, diagonal: Array) -> Factor:
        """It may overwrite ``off_diagonal``, which are values on the engine's pattern."""
        off_diagonal[self._diagonal] += diagonal[self._diagonal_rows]
        return self.engine.factor(off_diagonal)

    def _inverse_diagonal(self, factor: Factor) -> Array:
        if factor.invert is not None:  # which would use the factor up
            return factor.solve(np.eye(self.n)).diagonal().copy()
        rows = np.arange(self.n)
        return entries_of_inverse(factor, rows, rows, self._report)

    @abstractmethod
    def conditioned(self, sigma: float, mix: float, precisions: Array) -> Conditioned: ...


class Leroux(Field):
    title = "Leroux model"

    def __init__(self, links: Csr, report: Report) -> None:
        super().__init__(links, report)
        self._prior_logdets: dict[float, float] = {}

    def conditioned(self, sigma: float, mix: float, precisions: Array) -> Conditioned:
        own = np.full(self.n, 1 - mix)
        if mix not in self._prior_logdets:
            self._prior_logdets[mix] = self._factor(mix * self._values, own).logdet
        factor = self._factor(mix * self._values, own + sigma**2 * precisions)
        return Conditioned(
            times=lambda right: sigma**2 * factor.solve(right),
            logdet=factor.logdet - self._prior_logdets[mix],
            variances=lambda: sigma**2 * self._inverse_diagonal(factor),
        )


class Bym2(Field):
    """u = a + b. The independent part a is eliminated, and b sums to 0 in each component."""

    title = "BYM2 model"

    def __init__(self, links: Csr, report: Report) -> None:
        super().__init__(links, report)
        self._labels = csgraph.connected_components(links, directed=False)[1]
        self._sizes = np.bincount(self._labels)
        self._is_island = self._sizes[self._labels] == 1
        self._summing: Csr = sparse.csr_array((np.ones(self.n), (self._labels, np.arange(self.n))))
        self._values = self._values * self._scales()[self.engine.rows]

    def _scales(self) -> Array:
        """For each region, its component's geometric mean of the diagonal of R's pseudo-inverse.

        With one region of each component held by a spring, R is regular, and the pseudo-inverse is
        its inverse centred on both sides.
        """
        first = np.unique(self._labels, return_index=True)[1]
        springs = np.zeros(self.n)
        springs[first] = np.where(self._sizes == 1, 1, self._laplacian.diagonal()[first])
        factor = self._factor(self._values.copy(), springs)
        means: Array = factor.solve(np.ones((self.n, 1)))[:, 0] / self._sizes[self._labels]
        of_all = (self._summing @ means / self._sizes)[self._labels]
        variances = np.where(
            self._is_island, 1, self._inverse_diagonal(factor) - 2 * means + of_all
        )
        return np.exp(self._summing @ np.log(variances) / self._sizes)[self._labels]

    def conditioned(self, sigma: float, mix: float, precisions: Array) -> Conditioned:
        independent = sigma**2 * (1 - mix)
        structured = sigma**2 * mix
        kept = 1 / (1 + independent * precisions)
        lacks_data = (self._summing @ precisions == 0)[self._labels]
        diagonal = structured * precisions * kept + self._is_island + _RIDGE * lacks_data
        factor = self._factor(self._values.copy(), diagonal)
        # The constraint, by kriging. An island has none.
        solved = factor.solve(1.0 - self._is_island[:, None])[:, 0]
        totals = np.where(self._sizes == 1, 1, self._summing @ solved)
        gain = solved / totals[self._labels]

        def times(right: Array) -> Array:
            right = kept[:, None] * right
            free = factor.solve(right)
            free -= gain[:, None] * (self._summing @ free)[self._labels]
            return independent * right + structured * kept[:, None] * free

        def variances() -> Array:
            constrained = self._inverse_diagonal(factor) - gain * solved
            return independent * kept + structured * kept**2 * constrained

        logdet = factor.logdet + np.log(totals).sum() - np.log(kept).sum()
        return Conditioned(times, float(logdet), variances)
