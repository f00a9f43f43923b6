"""The mode of (beta, u) for one sigma and mix, and the normal distribution around it.

Methods: "Counts and shares". The Hessian has the blocks X'WX, F and K^-1 + diag d, where F and d
sum each region's rows of WX and W. beta is solved for through its Schur complement S.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from .families import Family
from .fields import Conditioned, Field

# The largest change of any eta at which a mode is found. The log-determinant sums these errors.
_TOLERANCE = 1e-6
# A Hessian serves further steps while each is at most this share of the last.
_SHRINKS_TO = 0.3
_MOST_STEPS = 200
# Without random effects, Newton's method ends within so many steps unless an estimate is infinite.
_STEPS_TO_SEPARATION = 25
# Beyond this, a row has no weight, and its eta may move freely.
_SATURATED = 25


class SeparationError(ValueError):
    """Raised where beta fits ever better as it moves along ``direction``, without end."""

    def __init__(self, direction: Array) -> None:
        super().__init__(direction)
        self.direction = direction


@dataclass(frozen=True)
class Counts:
    """The rows that hold information, sorted by region. The columns of x are orthonormal."""

    family: Family
    y: Array
    sizes: Array
    offsets: Array
    x: Array
    regions: Array
    region_count: int

    @cached_property
    def _lengths(self) -> Array:
        return np.bincount(self.regions, minlength=self.region_count)

    def by_region(self, values: Array) -> Array:
        """The sums over each region's rows, which lie along the last axis."""
        lengths = self._lengths
        starts = (np.cumsum(lengths) - lengths)[lengths > 0]
        sums = np.zeros((*values.shape[:-1], self.region_count))
        sums[..., lengths > 0] = (
            values if len(starts) == len(self.y) else np.add.reduceat(values, starts, -1)
        )
        return sums

    def predictor(self, beta: Array, effects: Array) -> Array:
        predictor = self.x @ beta
        predictor += effects.repeat(self._lengths)
        return predictor

    def height(self, predictor: Array) -> float:
        """The log-likelihood without its constant. A predictor is eta less the offset."""
        with np.errstate(over="ignore"):
            return float(self.family.kernel(self.y, self.sizes, predictor + self.offsets).sum())

    def means(self, predictor: Array) -> Array:
        return self.family.inverse_link(predictor + self.offsets)


def without_effects(counts: Counts) -> Array:
    """The predictor of the ordinary generalised linear model, as a start."""
    x = counts.x
    family = counts.family
    beta = x.T @ (family.rough_eta(counts.y, counts.sizes) - counts.offsets)
    for _ in range(_STEPS_TO_SEPARATION):
        predictor = x @ beta
        means = counts.means(predictor)
        weights = counts.sizes * family.variance(means)
        information = x.T @ (weights[:, None] * x)
        ridge = 1e-15 * np.trace(information) * np.eye(len(beta))
        step = np.linalg.solve(information + ridge, x.T @ (counts.y - counts.sizes * means))
        if np.abs(x @ step).max() < 1e-4:
            return predictor
        floor = counts.height(predictor)
        floor -= 1e-12 * abs(floor)
        while not counts.height(x @ (beta + step)) >= floor:
            step = step / 2
        beta = beta + step
    raise SeparationError(step)


class Component(NamedTuple):
    """The normal distribution of (beta, u) for one sigma and mix."""

    beta: Array
    covariance: Array
    # For each region: the mean of u, its variance given beta, and MF, by which beta lowers it.
    effects: Array
    variances: Array
    slopes: Array

    def of_rows(self, x: Array, regions: Array) -> tuple[Array, Array]:
        """The means and the variances of some predictors."""
        net = x.T - self.slopes.T.take(regions, axis=1)
        variances = self.variances[regions] + np.einsum("ij,ij->j", self.covariance @ net, net)
        return x @ self.beta + self.effects[regions], variances


class _Hessian:
    def __init__(
        self, counts: Counts, field: Field, sigma: float, mix: float, means: Array
    ) -> None:
        self._counts = counts
        self.weights = counts.sizes * counts.family.variance(means)
        weighted = counts.x.T * self.weights
        self._precisions = counts.by_region(self.weights)
        self._border = counts.by_region(weighted).T
        self.field: Conditioned = field.conditioned(sigma, mix, self._precisions)
        self.slopes = self.field.times(self._border)
        self.schur = weighted @ counts.x - self._border.T @ self.slopes

    def solve(self, by_row: Array) -> tuple[Array, Array, float]:
        """beta and u for the right side Z' ``by_row``, and u'K^-1 u."""
        by_region = self._counts.by_region(by_row)
        beta = np.linalg.solve(self.schur, by_row @ self._counts.x - by_region @ self.slopes)
        remaining = by_region - self._border @ beta
        effects = self.field.times(remaining[:, None])[:, 0]
        return (
            beta,
            effects,
            float(np.einsum("i,i", effects, remaining - self._precisions * effects)),
        )


class Mode:
    """Newton's method from the predictor ``start``. A Hessian serves as long as it does well."""

    def __init__(
        self, counts: Counts, field: Field, sigma: float, mix: float, start: Array
    ) -> None:
        self._counts = counts
        self.predictor = start
        hessian = None
        last_move = np.inf
        for _ in range(_MOST_STEPS):
            means = counts.means(self.predictor)
            is_fresh = hessian is None
            hessian = hessian or _Hessian(counts, field, sigma, mix, means)
            move = self._step(hessian, means)
            if is_fresh and move < _TOLERANCE:
                break
            if move < _TOLERANCE / 3 or move > (1 if is_fresh else _SHRINKS_TO * last_move):
                hessian = None
            last_move = move
        else:
            raise ArithmeticError(
                "The search for the risks did not settle. Check the counts and the offset for "
                "values that are off by orders of magnitude."
            )
        self._hessian = hessian
        logdets = hessian.field.logdet + np.linalg.slogdet(hessian.schur)[1]
        # Laplace's approximation of log p(y | sigma, mix), up to a constant.
        self.height = counts.height(self.predictor) - (self._penalty + logdets) / 2

    def _step(self, hessian: _Hessian, means: Array) -> float:
        """Take one, and return its length. A long one is cut so far that it cannot overshoot."""
        counts = self._counts
        working = hessian.weights * self.predictor + counts.y - counts.sizes * means
        self._beta, self._effects, self._penalty = hessian.solve(working)
        target = counts.predictor(self._beta, self._effects)
        change = target - self.predictor
        move = float(max(change.max(), -change.min()))
        if move <= 1:
            self.predictor = target
            return move
        before, after = (
            np.clip(one + counts.offsets, -_SATURATED, _SATURATED)
            for one in (self.predictor, target)
        )
        felt = max(np.abs(after - before).max(), 1)
        self.predictor = self.predictor + np.log1p(felt) / felt * change
        return move

    def component(self) -> Component:
        """The mean is the mode less H^-1 Z'(w' v) / 2, which allows for the likelihood's skew."""
        counts = self._counts
        hessian = self._hessian
        at_the_mode = Component(
            self._beta,
            np.linalg.inv(hessian.schur),
            self._effects,
            hessian.field.variances(),
            hessian.slopes,
        )
        variances = at_the_mode.of_rows(counts.x, counts.regions)[1]
        slopes = hessian.weights * counts.family.skew(counts.means(self.predictor))
        of_beta, of_effects, _ = hessian.solve(slopes * variances / 2)
        return at_the_mode._replace(beta=self._beta - of_beta, effects=self._effects - of_effects)
