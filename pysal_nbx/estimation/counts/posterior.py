"""The posterior of a count model: a normal distribution of (beta, u) at each of a few points.

Methods: "Counts and shares".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from ...support.arrays import Array
from ...support.progress import Progress
from ...support.threads import map_together, one_blas_thread
from .fields import Field
from .hyperparameters import Hyperparameters, explore, log_prior, natural
from .laplace import Component, Counts, Linearised, Mode, without_effects

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(11)
_NODE_WEIGHTS /= _NODE_WEIGHTS.sum()
_TWO_CORES_FROM_ROWS = 50_000
_MOST_STEPS = 50


class Mixture(NamedTuple):
    """A mixture of normals for each column. The arrays have a row for each component."""

    weights: Array
    means: Array
    variances: Array

    def mean(self) -> Array:
        return self.weights @ self.means

    def variance(self) -> Array:
        return self.weights @ (self.variances + np.square(self.means - self.mean()))

    def share_above(self, threshold: float) -> Array:
        return self.weights @ special.ndtr((self.means - threshold) / np.sqrt(self.variances))

    def quantile(self, share: float) -> Array:
        """By Newton's method on the normal scores, in which a mixture is nearly a line."""
        deviations = np.sqrt(self.variances)
        spread = np.sqrt(self.variance())
        target = special.ndtri(share)
        point = self.mean() + target * spread
        for _ in range(_MOST_STEPS):
            z = (point - self.means) / deviations
            score = special.ndtri(self.weights @ special.ndtr(z))
            slope = self.weights @ (np.exp((score**2 - z**2) / 2) / deviations)
            step = np.clip((target - score) / slope, -spread, spread)
            point = point + step
            if (np.abs(step) < 1e-4 * spread).all():  # the next would be its square
                break
        return point

    def expectation(self, function: Callable[[Array], Array]) -> Array:
        """By Gauss and Hermite's rule."""
        deviations = np.sqrt(self.variances)
        terms = (
            w * function(self.means + z * deviations)
            for z, w in zip(_NODES, _NODE_WEIGHTS, strict=True)
        )
        return self.weights @ sum(terms, np.zeros(()))


class Criteria(NamedTuple):
    dic: float
    waic: float
    # DIC's effective number of parameters.
    effective: float
    # Pearson's statistic over its mean, and in standard deviations above it.
    dispersion: float
    excess: float


class Posterior(NamedTuple):
    hyperparameters: Hyperparameters
    # For X times ``to_basis``, so that beta is that matrix times theirs.
    components: list[Component]
    to_basis: Array

    def _mixture(self, parts: list[tuple[Array, Array]]) -> Mixture:
        means, variances = zip(*parts, strict=True)
        return Mixture(self.hyperparameters.weights, np.array(means), np.array(variances))

    def of_trends(self, x: Array) -> Mixture:
        """x'beta for each row."""
        x = x @ self.to_basis
        return self._mixture(
            [
                (x @ one.beta, np.einsum("ij,ij->i", x @ one.covariance, x))
                for one in self.components
            ]
        )

    def of_beta(self) -> Mixture:
        return self.of_trends(np.eye(len(self.to_basis)))

    def of_rows(self, x: Array, regions: Array) -> Mixture:
        """x'beta + u for each row."""
        x = np.asfortranarray(x @ self.to_basis)
        return self._mixture([one.of_rows(x, regions) for one in self.components])

    def covariance(self) -> Array:
        """That of beta, sigma and mix."""
        hyperparameters = self.hyperparameters
        weights = hyperparameters.weights
        centres = np.hstack([self.of_beta().means, hyperparameters.points])
        covariance = np.cov(centres.T, aweights=weights, ddof=0)
        within = np.einsum("p,pij->ij", weights, [one.covariance for one in self.components])
        covariance[:-2, :-2] += self.to_basis @ within @ self.to_basis.T
        covariance[[-2, -1], [-2, -1]] = hyperparameters.deviations**2
        return covariance


def _first_sigma(counts: Counts, predictor: Array) -> float:
    """From how far the regions' residuals exceed their variances."""
    means = counts.means(predictor)
    residuals = counts.by_region(counts.y - counts.sizes * means)
    precisions = counts.by_region(counts.sizes * counts.family.variance(means))
    excess = (residuals @ residuals - precisions.sum()) / (precisions @ precisions)
    return float(np.clip(np.sqrt(np.log1p(max(excess, 0))), 0.1, 2))


def posterior_of(counts: Counts, field: Field, to_basis: Array, progress: Progress) -> Posterior:
    # The mode at the highest point so far, from which every search starts.
    start = Linearised(counts, without_effects(counts))
    highest = -np.inf
    done = 0
    is_parallel = field.engine.parallel or len(counts.y) >= _TWO_CORES_FROM_ROWS

    def mode_at(point: Array) -> Mode:
        return Mode(counts, field, float(point[0]), float(point[1]), start)

    def height_at(point: Array) -> tuple[float, Linearised]:
        mode = mode_at(point)
        return mode.height, mode.rows

    def density(t: Array) -> Array:
        nonlocal start, highest, done
        progress.step(f"sigma and mix, point {done + 1}")
        done += len(t)
        heights, modes = zip(*map_together(height_at, list(natural(t)), is_parallel), strict=True)
        found = np.array(heights) + log_prior(t)
        if found.max() > highest:
            highest = found.max()
            start = modes[found.argmax()]
        return found

    with one_blas_thread():
        hyperparameters = explore(
            density, np.array([np.log(_first_sigma(counts, start.predictor)), 0.0])
        )
        progress.step("variances of the risks")
        points = list(hyperparameters.points)
        components = map_together(lambda point: mode_at(point).component(), points, is_parallel)
    return Posterior(hyperparameters, components, to_basis)


def criteria_of(counts: Counts, posterior: Posterior) -> Criteria:
    """Each row's eta counts as normal, with its posterior mean and variance."""
    family = counts.family
    mixture = posterior._replace(to_basis=np.eye(counts.x.shape[1])).of_rows(
        counts.x, counts.regions
    )
    eta = mixture.mean() + counts.offsets
    variances = mixture.variance()
    at_the_mean = family.kernel(counts.y, counts.sizes, eta)
    falls = family.kernel(counts.y, counts.sizes, eta + _NODES[:, None] * np.sqrt(variances))
    falls -= at_the_mean
    mean_falls = _NODE_WEIGHTS @ falls
    deviance = -2 * (at_the_mean + family.constant(counts.y, counts.sizes)).sum()
    effective = -2 * mean_falls.sum()
    of_densities = np.log(_NODE_WEIGHTS @ np.exp(falls)).sum()
    penalty = (_NODE_WEIGHTS @ np.square(falls - mean_falls)).sum()
    means = family.inverse_link(eta)
    weights = np.maximum(counts.sizes * family.variance(means), 1e-12)
    pearson = (np.square(counts.y - counts.sizes * means) / weights).sum()
    freedom = max(len(eta) - effective, 1)
    return Criteria(
        dic=float(deviance + 2 * effective),
        waic=float(deviance - 2 * of_densities + 2 * penalty),
        effective=float(effective),
        dispersion=float(pearson / freedom),
        excess=float((pearson - freedom) / np.sqrt((2 + 1 / weights).sum())),
    )
