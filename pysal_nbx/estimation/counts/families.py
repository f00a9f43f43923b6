"""The distributions of a count, given its predictor eta.

Methods: "Counts and shares". A row's ``size`` is its number of trials, and 1 for Poisson counts.
"""

from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from ...support.arrays import Array


class Family(ABC):
    title: str
    # What exp(beta) is.
    ratio: str

    @abstractmethod
    def inverse_link(self, eta: Array) -> Array: ...

    @abstractmethod
    def link(self, mean: Array | float) -> Array: ...

    @abstractmethod
    def rough_eta(self, y: Array, size: Array) -> Array:
        """A finite estimate from each row alone."""

    @abstractmethod
    def variance(self, mean: Array) -> Array:
        """That of one trial with this mean. Times the size, it is the working weight."""

    @abstractmethod
    def skew(self, mean: Array) -> Array | float:
        """The slope of the working weight in eta, over that weight."""

    @abstractmethod
    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        """Each row's log-likelihood, less its ``constant``."""

    @abstractmethod
    def constant(self, y: Array, size: Array) -> Array: ...


class Poisson(Family):
    title = "Poisson"
    ratio = "rate ratio"

    def inverse_link(self, eta: Array) -> Array:
        return np.exp(eta)

    def link(self, mean: Array | float) -> Array:
        return np.asarray(np.log(mean))

    def rough_eta(self, y: Array, size: Array) -> Array:
        return np.log(y + 0.5)

    def variance(self, mean: Array) -> Array:
        return mean

    def skew(self, mean: Array) -> float:
        return 1.0

    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        return y * eta - np.exp(eta)

    def constant(self, y: Array, size: Array) -> Array:
        return -special.gammaln(y + 1)


class Binomial(Family):
    title = "binomial"
    ratio = "odds ratio"

    def inverse_link(self, eta: Array) -> Array:
        return special.expit(eta)

    def link(self, mean: Array | float) -> Array:
        return np.asarray(special.logit(mean))

    def rough_eta(self, y: Array, size: Array) -> Array:
        return self.link((y + 0.5) / (size + 1))

    def variance(self, mean: Array) -> Array:
        return mean * (1 - mean)

    def skew(self, mean: Array) -> Array:
        return 1 - 2 * mean

    def kernel(self, y: Array, size: Array, eta: Array) -> Array:
        return y * eta - size * (np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))))

    def constant(self, y: Array, size: Array) -> Array:
        return -special.betaln(y + 1, size - y + 1) - np.log1p(size)
