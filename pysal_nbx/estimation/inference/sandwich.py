"""A covariance that holds under unequal variances, and any dependence within clusters.

The score of a spatial parameter is linear in the errors, plus e'Ke with K = QGQ - (tr QG / m) Q.
Let N_cd be the sum of e_i K_ij e_j over i in cluster c and j in d. A cluster's score holds N_cc,
and each two clusters add N_cd (N_cd + N_dc) to the variance of the whole score.

Methods: "The sandwich".
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from ...support.arrays import Array, Csr
from ..results import Robustness
from ..tools.least_squares import triangle
from ..tools.quadratic_forms import EntrySums, entry_sums, has_cheap_control_variate
from .cluster_counts import counted_rows, lost_between_clusters, nested_count
from .information import Information


class Kernel(Protocol):
    """The weights by which Conley's (1999) covariance joins the scores of different regions."""

    # For a table, and at more length for a summary.
    name: str
    description: str

    def between(self, scores: Array) -> Array:
        """The sum of kappa_cd s_c s_d' over all c != d, from each cluster's score s."""


@dataclass(frozen=True)
class Sandwich:
    # Each row's cluster, numbered from 0, or None if each row is its own.
    clusters: Array | None = None
    # What they are, for the summary.
    clustered_by: str | None = None
    # Without clusters, how many of its regressors a least-squares fit allows for. By default all.
    counted_regressors: int | None = None
    # Only for least squares.
    kernel: Kernel | None = None

    def __call__(self, information: Information) -> tuple[Array, Robustness]:
        assert information.regressors is not None
        errors = information.errors
        rows = np.arange(len(errors))
        clusters = rows if self.clusters is None else self.clusters
        # Its product with a column sums that column times the errors, in each cluster.
        summing = sparse.csr_array((errors, (clusters, rows)))
        count = summing.shape[0]
        k = len(information.triangle)
        of_parameters = np.zeros((count, len(information.multipliers)))
        if information.mean_slope is not None:
            of_parameters[:, 0] = summing @ information.mean_slope
        sums = _quadratic_part(information, summing) if information.multipliers else None
        if sums is not None:
            of_parameters += sums.diagonals.T / 2
        bread = information.bread[:-1, :-1] / information.sigma2
        of_beta = summing @ information.regressors()
        root = triangle(of_beta, of_parameters) @ bread
        covariance = root.T @ root
        if self.kernel is not None:
            covariance += self.kernel.between(of_beta @ bread)
            _require_positive(covariance)
        if sums is not None:
            own = sums.diagonals @ sums.diagonals.T
            between = (sums.inner_products - own) / 2 + sums.diagonal_noise / 4
            covariance += bread[k:].T @ between @ bread[k:]
        count = len(np.unique(clusters[counted_rows(information.effects)]))
        whole = information.inverse.copy()
        whole[:-1, :-1] = covariance * self._small_sample_factor(information, clusters, count)
        return whole, Robustness(
            clusters=None if self.clusters is None else count,
            clustered_by=self.clustered_by,
            probes=0 if sums is None else sums.probes,
            kernel=None if self.kernel is None else self.kernel.name,
            kernel_description=None if self.kernel is None else self.kernel.description,
        )

    def _small_sample_factor(self, information: Information, clusters: Array, count: int) -> float:
        """Effects that lie within the clusters cost nothing. Least squares has Stata's factors."""
        effects = information.effects
        if information.multipliers:
            return lost_between_clusters(effects, clusters)
        n = int(counted_rows(effects).sum())
        k = len(information.triangle)
        if self.clusters is None:
            k = k if self.counted_regressors is None else self.counted_regressors
            return n / (effects.freedom - k)
        k += n - effects.freedom - max(nested_count(effects, clusters) - 1, 0)
        return count / (count - 1) * (n - 1) / (n - k)


def _require_positive(covariance: Array) -> None:
    if (covariance.diagonal() <= 0).any():
        raise ValueError(
            "Conley's kernel gives a negative variance here, which a kernel on a map cannot "
            "rule out. Use a shorter distance, or kernel weights that fall more smoothly."
        )


def _quadratic_part(information: Information, summing: Csr) -> EntrySums:
    """The sums over the entries of N + N', for each spatial parameter."""
    effects = information.effects
    # tr QG / m, from the column of log sigma2.
    means = information.traces[:-1, -1] / (2 * information.traces[-1, -1])
    symmetric = [multiplier.plus_transposed() for multiplier in information.multipliers]

    def products(block: Array, is_rough: bool) -> list[Array]:
        projected = effects.remove(summing.T @ block)
        return [
            summing
            @ (
                effects.projected_product(multiplier.to_precision(is_rough), projected)
                - 2 * mean * projected
            )
            for multiplier, mean in zip(symmetric, means, strict=True)
        ]

    def control_matrix() -> Csr:
        """N + N' if G were W and Q were I."""
        half = summing @ effects.sample.lag_of_sparse(sparse.csr_array(summing.T))
        return sparse.csr_array(half + half.T)

    is_cheap = has_cheap_control_variate(effects.sample.matrix)
    return entry_sums(products, *summing.shape, control_matrix if is_cheap else None)
