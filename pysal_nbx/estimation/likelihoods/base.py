"""What every likelihood offers."""

from abc import ABC, abstractmethod

import numpy as np

from ...jacobian.interface import Jacobian
from ...support.arrays import Array
from ..results import Estimate
from ..sample import Sample


class Likelihood(ABC):
    """Making one checks the data and reduces them, before any factorisation."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.n, self.k = sample.x.shape

    @abstractmethod
    def fit(self, jacobian: Jacobian) -> Estimate: ...

    @abstractmethod
    def profile(self, jacobian: Jacobian, rhos: Array) -> Array:
        """The log-likelihood at each value of the spatial parameter, maximised over the others."""

    @abstractmethod
    def at_zero(self) -> float:
        """The log-likelihood without spatial dependence."""

    def grid(self, jacobian: Jacobian, count: int) -> Array:
        return jacobian.grid(count)


class Concentrated(Likelihood):
    """A log-likelihood ``value(rho) + weight * L(rho)``, whose first part is cheap."""

    @property
    def weight(self) -> float:
        return self.sample.periods

    @abstractmethod
    def value(self, rhos: Array) -> Array: ...

    @abstractmethod
    def slope(self, rho: float) -> float: ...

    def rough_value(self, rhos: Array) -> Array:
        """Good enough to tell which peak is the highest."""
        return self.value(rhos)

    def at(self, rho: float, logdet: float) -> float:
        return float(self.value(np.array([rho]))[0] + self.weight * logdet)

    def at_zero(self) -> float:
        return self.at(0.0, 0.0)

    def profile(self, jacobian: Jacobian, rhos: Array) -> Array:
        logdets = jacobian.checked(jacobian.values, rhos)
        return self.value(rhos) + self.weight * logdets
