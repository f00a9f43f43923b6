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
from .fields import Field

# The largest change of any eta at which a mode is found. The log-determinant sums these errors.
_TOLERANCE = 1e-6
# A Hessian serves further steps while each is at most this share of the last.
_SLOWEST_RATE = 0.45
_MOST_HESSIANS = 100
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


class Linearised:
    """The sums over the rows at one predictor, which every sigma and mix can start from."""

    def __init__(self, counts: Counts, predictor: Array) -> None:
        self._counts = counts
        self.predictor = predictor
        means = counts.means(predictor)
        self.weights = counts.sizes * counts.family.variance(means)
        weighted = counts.x.T * self.weights
        self.precisions = counts.by_region(self.weights)
        self.border = counts.by_region(weighted).T
        self.information = weighted @ counts.x
        self.right = self.right_at(predictor, means)

    def sums(self, by_row: Array) -> tuple[Array, Array]:
        """Z' times a column: for beta, and for u."""
        return by_row @ self._counts.x, self._counts.by_region(by_row)

    def right_at(self, predictor: Array, means: Array) -> tuple[Array, Array]:
        """The right side of a step from any predictor, under these weights."""
        working = self.weights * predictor
        working += self._counts.y
        working -= self._counts.sizes * means
        return self.sums(working)


class _Hessian:
    def __init__(self, rows: Linearised, field: Field, sigma: float, mix: float) -> None:
        self.rows = rows
        self.field = field.conditioned(sigma, mix, rows.precisions)
        self.slopes = self.field.times(rows.border)
        self.schur = rows.information - rows.border.T @ self.slopes

    def solve(self, of_beta: Array, by_region: Array) -> tuple[Array, Array, float]:
        """beta and u for a right side, and u'K^-1 u."""
        beta = np.linalg.solve(self.schur, of_beta - by_region @ self.slopes)
        remaining = by_region - self.rows.border @ beta
        effects = self.field.times(remaining[:, None])[:, 0]
        remaining -= self.rows.precisions * effects
        return beta, effects, float(np.einsum("i,i", effects, remaining))


class Mode:
    """Newton's method from ``start``. A Hessian serves further steps as long as it does well."""

    def __init__(
        self, counts: Counts, field: Field, sigma: float, mix: float, start: Linearised
    ) -> None:
        self._counts = counts
        self.predictor = start.predictor
        for _ in range(_MOST_HESSIANS):
            self._hessian = _Hessian(start, field, sigma, mix)
            move = self._step(start.right)
            if move < _TOLERANCE:
                break
            self._go_on(move)
            del self._hessian  # frees its factor for the next
            start = Linearised(counts, self.predictor)
        else:
            raise ArithmeticError(
                "The search for the risks did not settle. Check the counts and the offset for "
                "values that are off by orders of magnitude."
            )
        self.rows = start
        logdets = self._hessian.field.logdet + np.linalg.slogdet(self._hessian.schur)[1]
        # Laplace's approximation of log p(y | sigma, mix), up to a constant.
        self.height = counts.height(self.predictor) - (self._penalty + logdets) / 2

    def _go_on(self, move: float) -> None:
        """Step with the same Hessian, until the next step would be within the tolerance."""
        rate = move / 2
        while move < 1 and rate < _SLOWEST_RATE and move * rate > _TOLERANCE / 2:
            means = self._counts.means(self.predictor)
            earlier, move = move, self._step(self._hessian.rows.right_at(self.predictor, means))
            rate = move / earlier

    def _step(self, right: tuple[Array, Array]) -> float:
        """Take one, and return its length. A long one is cut so far that it cannot overshoot."""
        counts = self._counts
        self._beta, self._effects, self._penalty = self._hessian.solve(*right)
        target = counts.predictor(self._beta, self._effects)
        change = target - self.predictor
        move = float(max(change.max(), -change.min()))
        if move <= 1:
            self.predictor = target
            return move
        etas = np.clip(np.array([self.predictor, target]) + counts.offsets, -_SATURATED, _SATURATED)
        felt = max(np.ptp(etas, axis=0).max(), 1)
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
        slopes = self.rows.weights * counts.family.skew(counts.means(self.predictor))
        of_beta, of_effects, _ = hessian.solve(*self.rows.sums(slopes * variances / 2))
        return at_the_mode._replace(beta=self._beta - of_beta, effects=self._effects - of_effects)
