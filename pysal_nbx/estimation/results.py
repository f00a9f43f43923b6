"""What estimation returns, and what is known of a finished fit."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

from ..jacobian.interface import Jacobian, Traces
from ..links.spectrum import Spectrum
from ..support.arrays import Array, Csr
from .sample import Sample

Model: TypeAlias = Literal["ols", "lag", "error", "sac", "car", "sma"]
Effects: TypeAlias = Literal["fixed", "random", "pooled"]


@dataclass(eq=False)
class FitRecord:
    """How a fit got its log-determinant; the fit has it as ``fit.logdet``.

    Attributes
    ----------
    method : str
        The back end, also where "auto" chose it.
    exact : bool
        Whether it is exact up to rounding.
    error : float
        A bound on the error of the log-likelihood; 0 for an exact fit.
    rho_error : float
        The standard error that random probes add to rho; 0 for an exact fit.
    factorisations : int
        How many the fit did.
    traces : tuple of float
        tr G, tr G^2 and tr G'G, for G = W(I - rho*W)^-1.

    Notes
    -----
    R has no counterpart.
    """

    method: str
    exact: bool
    error: float
    rho_error: float
    factorisations: int
    traces: tuple[float, float, float]
    _matrix: Csr = field(repr=False)
    _own_interval: tuple[float, float] | None = field(repr=False)
    # (I - rho*W)^-1 times a vector of ones, from which total impacts follow.
    _reach: Array | None = field(default=None, repr=False)
    # -1 for a model whose parameter is -rho.
    _sign: int = field(default=1, repr=False)

    @cached_property
    def interval(self) -> tuple[float, float]:
        """The interval that the search covered. An end that it never neared is computed here."""
        low, high = self._own_interval or Spectrum(self._matrix).interval
        return (low, high) if self._sign > 0 else (-high, -low)


def describe(record: FitRecord) -> str:
    """The back end and its accuracy, for a summary."""
    if record.exact:
        return f"{record.method} (exact)"
    scatter = f", rho +- {record.rho_error:.1g}" if record.rho_error else ""
    return f"{record.method} (approximate, log likelihood within {record.error:.2g}{scatter})"


def record_of(
    jacobian: Jacobian,
    rho: float,
    traces: Traces,
    variance: float | Array,
    weight: float = 1.0,
    reach: Array | None = None,
) -> FitRecord:
    """``variance`` is that of rho, and ``weight`` the multiple of L in the likelihood."""
    backend = jacobian.backend
    error, slope_error = jacobian.errors(rho)
    return FitRecord(
        backend.method,
        backend.exact,
        weight * error,
        float(weight * slope_error * variance),
        jacobian.factorisations,
        (traces.plain, traces.square, traces.gram),
        jacobian.matrix,
        backend.own_interval(),
        reach,
    )


@dataclass(frozen=True)
class Estimate:
    # As the likelihood transformed it: without the fixed effects, or a share of the random ones.
    sample: Sample
    beta: Array
    # Of rho, lambda, and phi or sigma2_u, those that the model has, in that order.
    parameters: dict[str, float]
    sigma2: float
    log_likelihood: float
    # Of beta, the parameters and sigma2.
    covariance: Array
    # y - rho*Wy - X*beta, and the same made independent with the variance sigma2.
    residuals: Array
    errors: Array
    record: FitRecord | None = None
    # The mean of y in a lag model.
    predicted: Array | None = None


class Term(NamedTuple):
    """A regressor: its name, for display, and the places in beta of its lags by order, from 0."""

    name: object
    places: dict[int, int]


@dataclass(frozen=True)
class Fitted:
    """A finished fit, whoever made it."""

    model: Model
    effects: Effects | None
    sample: Sample
    beta: Array
    rho: float | None
    lam: float | None
    sigma2: float
    # Of beta and, in a model with a lag, rho.
    covariance: Array
    terms: list[Term]
    # None for a fit by moments.
    log_likelihood: float | None
    record: FitRecord | None = None
    # What a deprecated class of spreg leaves out of the log-likelihood that it reports.
    omitted: float = 0.0

    @property
    def spatial_parameter(self) -> float:
        """rho where the model has a lag, and otherwise lambda."""
        return (self.lam or 0.0) if self.rho is None else self.rho


def parameter_count(fitted: Fitted) -> int:
    """All that was estimated, as R counts it: with sigma2, and with each fixed effect."""
    of_effects = {"fixed": fitted.sample.regions, "random": 1}.get(fitted.effects or "", 0)
    return len(fitted.beta) + (fitted.rho is not None) + (fitted.lam is not None) + of_effects + 1
