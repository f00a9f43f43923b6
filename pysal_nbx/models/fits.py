"""The result of ``fit``."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from ..estimation.results import Effects, Estimate, FitRecord, Fitted, Model, parameter_count
from ..support.arrays import Array
from ..weights.w import W
from .formulas.design import Design
from .summaries import Text, summarise

# Pickles of release 0.1 look for FitRecord in this module.
__all__ = ["Fit", "FitRecord", "Origin"]


@dataclass(frozen=True)
class Origin:
    """What a fit was made from. Its weights hold the fitted regions, in the order of its arrays."""

    design: Design
    w: W
    w_error: W | None
    # The labels of the fitted rows in the data's order, and each one's place in the arrays.
    labels: pd.Index
    places: Array
    # The columns of the formula whose lags follow them in X.
    lagged: list[int]
    # The column of the case weights, if they were named.
    weights_column: str | None
    log_likelihood_at_zero: float


class Fit:
    """The result of ``fit``.

    Attributes
    ----------
    coefficients : DataFrame
        The estimate, se, z and p of each term. Under "ols", p is from the t distribution.
    betas, std_err, vm : ndarray
        As in spreg: the constant first; then rho, lambda and the random effects' parameter.
    rho, lam : float or None
        The parameters of the lag and of the errors.
    sig2, logll : float
        The variance of the errors, and the log-likelihood.
    aic : float
        It counts sigma squared and each fixed effect, as R does.
    residuals : Series
        The errors made independent, with the data's labels.
    formula, model, effects, n : str or int
        What was fitted, and on how many rows.
    logdet : FitRecord or None
        How the log-determinant was found.

    Notes
    -----
    In R: ``Sarlm``, ``Spautolm``.
    """

    def __init__(
        self, names: list[str], estimate: Estimate, fitted: Fitted, origin: Origin
    ) -> None:
        self._fitted = fitted
        self._origin = origin
        values = np.append(estimate.beta, list(estimate.parameters.values()))
        self.formula: str = origin.design.formula
        self.model: Model = fitted.model
        self.effects: Effects | None = fitted.effects
        self.n: int = len(origin.labels)
        self.betas: Array = values[:, None].copy()
        self.vm: Array = estimate.covariance[:-1, :-1].copy()
        self.std_err: Array = np.sqrt(self.vm.diagonal())
        self.rho: float | None = fitted.rho
        self.lam: float | None = fitted.lam
        self.sig2: float = float(estimate.sigma2)
        self.logll: float = estimate.log_likelihood
        self.aic: float = 2 * parameter_count(fitted) - 2 * self.logll
        self.logdet: FitRecord | None = estimate.record
        self.residuals: pd.Series = pd.Series(
            estimate.errors[origin.places], origin.labels, name="residual"
        )
        z = values / self.std_err
        freedom = self.n - parameter_count(fitted) + 1
        tail = stdtr(freedom, -np.abs(z)) if self.model == "ols" else ndtr(-np.abs(z))
        self.coefficients: pd.DataFrame = pd.DataFrame(
            {"estimate": values, "se": self.std_err, "z": z, "p": 2 * tail},
            pd.Index([*names, *estimate.parameters], name="term"),
        )

    @cached_property
    def summary(self) -> Text:
        """A short report, as text that a notebook shows as tables.

        Notes
        -----
        In R: ``summary``.
        """
        origin = self._origin
        heading = (self.formula, self.aic, origin.log_likelihood_at_zero)
        return summarise(self._fitted, self.coefficients, origin.w, origin.w_error, *heading)

    def __repr__(self) -> str:
        effects = f", {self.effects} effects" if self.effects else ""
        return (
            f"<pysal_nbx.Fit: {self.model}{effects}, {self.formula!r}, {self.n:,} rows, "
            f"log-likelihood {self.logll:.4f}>"
        )

    def _repr_html_(self) -> str:
        return self.summary._repr_html_()
