"""Centre the score of rho on tr QG, where the likelihood's own slope has ``weight`` * tr G."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from ...support.arrays import Array
from ..sample import Sample
from ..tools.least_squares import TINY

Point = TypeVar("Point")

# In standard deviations of the score. On a large map, each round costs factorisations.
_LARGE_TOLERANCE = 1e-3
# In roots of the number of rows, as rounding grows; and for a peak or remainder from differences.
_SMALL_TOLERANCE = 1e-8
_NOISY_TOLERANCE = 1e-6
LARGE_FROM = 20_000
_MANY_LINKS = 5_000_000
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


class Tilt(NamedTuple):
    """A guess of the tilt, and of the rate at which the gap to the remainder falls with it."""

    value: float = 0.0
    rate: float = -1.0


class RoughRemainder(NamedTuple):
    """A cheap stand-in for tr QG - weight * tr G, and its error in the score's deviations."""

    at: Callable[[float], float]
    doubt: float


def _secant(
    peak: Callable[[Centring], Point],
    remainder: Callable[[Point], float],
    tolerance: float,
    start: Tilt,
) -> tuple[Point | None, Tilt]:
    """The root, and the peak there if that was found on the way."""
    tilt, rate = start
    earlier: tuple[float, float] | None = None
    for _ in range(_MOST_ROUNDS):
        point = peak(Centring(tilt=tilt))
        gap = -remainder(point) - tilt
        if abs(gap) <= tolerance:
            return point, Tilt(tilt, rate)
        # Each step shrinks the gap by a larger factor than the last, so this one needs no check.
        is_last = earlier is not None and gap**2 <= tolerance * abs(earlier[1])
        if earlier is not None:
            measured = (gap - earlier[1]) / (tilt - earlier[0])
            rate = measured if measured < 0 else -1.0
        earlier = tilt, gap
        tilt -= gap / rate
        if is_last:
            return None, Tilt(tilt, rate)
    raise ArithmeticError(
        "The corrected score has no root inside rho's interval. The data may have a trend that "
        "the effects leave out; corrected=False gives the plain maximum."
    )


def is_large(sample: Sample) -> bool:
    """Whether a projection is costly, by the number of rows or of links."""
    return len(sample.y) >= LARGE_FROM or sample.periods * sample.matrix.nnz >= _MANY_LINKS


def score_spread(sample: Sample) -> float:
    """About the standard deviation of rho's score, where rho is small."""
    weights = sample.matrix.data
    return 2 * float(np.sqrt(sample.periods * np.einsum("i,i", weights, weights)))


def rough_tilt(
    peak: Callable[[Centring], float], remainder: RoughRemainder | None, sample: Sample
) -> Tilt:
    """A start for ``solve_by_tilting``, from cheap stand-ins for both its functions."""
    if remainder is not None:
        with suppress(ArithmeticError):
            return _secant(peak, remainder.at, remainder.doubt * score_spread(sample), Tilt())[1]
    return Tilt()


def solve_by_tilting(
    peak: Callable[[Centring], Point],
    remainder: Callable[[Point], float],
    sample: Sample,
    unit: float,
    is_precise: bool = True,
    start: Tilt | None = None,
) -> Point:
    """The peak whose tilt makes up ``remainder``, which is tr QG - weight * tr G."""
    rows = len(sample.y)
    if rows >= LARGE_FROM:
        tolerance = _LARGE_TOLERANCE * score_spread(sample)
    else:
        tolerance = (_SMALL_TOLERANCE if is_precise else _NOISY_TOLERANCE) * np.sqrt(rows) / unit
    point, tilt = _secant(peak, remainder, tolerance, start or Tilt())
    return peak(Centring(tilt=tilt.value)) if point is None else point
