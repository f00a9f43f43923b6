"""Centre the score of rho on tr QG, where the likelihood's own slope has ``weight`` * tr G."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ...support.arrays import Array
from ..tools.least_squares import TINY

Point = TypeVar("Point")

# In standard deviations of the score. On a large map, each round costs factorisations.
_SMALL_TOLERANCE = 1e-8
_LARGE_TOLERANCE = 1e-3
LARGE_FROM = 20_000
_MOST_ROUNDS = 50


@dataclass(frozen=True)
class Centring:
    """A term of the log-likelihood whose slope makes up the difference.

    Where all rows sum to ``row_sum``, effects of periods take that eigenvalue out ``count`` times
    (Lee and Yu, 2010). Elsewhere, ``tilt`` is the difference at the estimate.
    """

    count: float = 0.0
    row_sum: float = 0.0
    tilt: float = 0.0

    def value(self, rhos: Array) -> Array:
        return self.tilt * rhos - self.count * np.log(np.abs(1 - self.row_sum * rhos) + TINY)

    def slope(self, rho: float) -> float:
        return self.tilt + self.count * self.row_sum / (1 - self.row_sum * rho)


def solve_by_tilting(
    peak: Callable[[Centring], Point], remainder: Callable[[Point], float], rows: int, unit: float
) -> Point:
    """The secant method on the tilt. ``remainder`` is tr QG - weight * tr G."""
    tolerance = _SMALL_TOLERANCE if rows < LARGE_FROM else _LARGE_TOLERANCE
    tolerance *= np.sqrt(rows) / unit
    tilt = 0.0
    earlier: tuple[float, float] | None = None
    for _ in range(_MOST_ROUNDS):
        point = peak(Centring(tilt=tilt))
        gap = -remainder(point) - tilt
        if abs(gap) <= tolerance:
            return point
        rate = -1.0 if earlier is None else (gap - earlier[1]) / (tilt - earlier[0])
        earlier = tilt, gap
        tilt -= gap / (rate if rate < 0 else -1.0)
    raise ArithmeticError(
        "The corrected score has no root inside rho's interval. The data may have a trend that "
        "the effects leave out; corrected=False gives the plain maximum."
    )
