"""The result of ``fit``."""

import copy
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ...estimation.fixed_effects.choice import parameter_count
from ...estimation.inference.tests import p_values
from ...estimation.results import FitRecord
from ...estimation.specification import Effects, Model
from ...support.arrays import Array
from ...support.messages import list_ids
from ...support.portable import with_default_text, without_arrow
from .analysis import Analysis
from .fitted_values import fitted_values, fixed_effects_of, squared_correlation
from .intervals import intervals_of
from .old_pickles import in_current_layout
from .stored import LAYOUT, as_plain, from_plain
from .summary import Text, summarise


class NoLikelihoodError(AttributeError, ValueError):
    """An AttributeError too, so that tools which list a fit's attributes pass over it."""


class Fit:
    """The result of ``fit``.

    Attributes
    ----------
    coefficients : DataFrame
        The estimate, se, z and p of each term. Under plain "ols" and with clusters, p is from the t
        distribution, and under "reml" from the restricted likelihood.
    betas, std_err, vm : ndarray
        As in spreg: the constant first; then rho, lambda and the random effects' parameter.
    rho, lam : float or None
        The parameters of the lag and of the errors.
    sig2 : float
        The variance of the errors.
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

    # Pickles name the public path, so this file may move.
    __module__ = "pysal_nbx"

    def __init__(self, names: list[str], analysis: Analysis) -> None:
        self._analysis = analysis
        estimate = analysis.estimate
        assert analysis.design is not None
        values = np.append(estimate.beta, list(estimate.parameters.values()))
        self.formula: str = analysis.design.formula
        self.model: Model = estimate.specification.model
        self.effects: Effects | None = estimate.specification.effects
        self.n: int = len(analysis.labels)
        self.betas: Array = values[:, None].copy()
        self.vm: Array = estimate.covariance[:-1, :-1].copy()
        self.std_err: Array = np.sqrt(self.vm.diagonal())
        self.rho: float | None = estimate.rho
        self.lam: float | None = estimate.lam
        self.sig2: float = estimate.sigma2
        # Any stands for the None of least squares, which no caller should have to rule out.
        self.logdet: FitRecord | Any = estimate.record
        self.residuals: pd.Series = pd.Series(
            estimate.errors[analysis.places], analysis.labels, name="residual"
        )
        z = values / self.std_err
        p = p_values(estimate, z)
        self.coefficients: pd.DataFrame = pd.DataFrame(
            {"estimate": values, "se": self.std_err, "z": z, "p": p},
            pd.Index([*names, *estimate.parameters], name="term"),
        )

    def __getstate__(self) -> dict[str, Any]:
        derived = ("_analysis", "summary")
        attributes = {name: value for name, value in vars(self).items() if name not in derived}
        plain = {"attributes": attributes, "analysis": as_plain(self._analysis)}
        return {"layout": LAYOUT, **without_arrow(plain)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = with_default_text(in_current_layout(state))
        vars(self).update(state["attributes"])
        self._analysis = from_plain(state["analysis"])

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The analysis is shared: it never changes, and its stored form would lose functions."""
        twin = copy.copy(self)
        memo |= {id(part): part for name, part in vars(self).items() if name.startswith("_")}
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    @cached_property
    def summary(self) -> Text:
        """A short report, as text that a notebook shows as tables. ``summary()`` is the same.

        Notes
        -----
        In R: ``summary``.
        """
        return summarise(
            self._analysis, self.coefficients, self.formula, getattr(self, "aic", None)
        )

    @cached_property
    def logll(self) -> float:
        """The log-likelihood at the estimates, also under "reml". A fit by GMM has none."""
        log_likelihood = self._analysis.estimate.log_likelihood
        if log_likelihood is None:
            raise NoLikelihoodError(
                "A fit by GMM has no likelihood, so no logll, aic or bic. Test it by nbx.wald, or "
                "fit with estimator='ml'."
            )
        return log_likelihood

    @cached_property
    def aic(self) -> float:
        """Akaike's criterion. It counts sigma squared and each fixed effect, as R does."""
        return 2 * parameter_count(self._analysis.estimate) - 2 * self.logll

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with the parameters that ``aic`` counts."""
        return float(np.log(self.n) * parameter_count(self._analysis.estimate) - 2 * self.logll)

    @property
    def fitted(self) -> pd.Series:
        """y less the errors, with the data's labels. It takes the neighbours' y as given."""
        analysis = self._analysis
        values = fitted_values(analysis.estimate)
        return pd.Series(values[analysis.places], analysis.labels, name="fitted")

    @property
    def r2(self) -> float:
        """The squared correlation of y and ``fitted``, under any case weights."""
        return squared_correlation(self._analysis.estimate)

    @property
    def fixed_effects(self) -> pd.Series | None:
        """The effect of each region, period or absorbed level, or None without fixed effects.

        With several groups, a first level has their names, and all intercepts but the first
        group's sum to 0. Where groups are nested, only their sums are determined.
        """
        return fixed_effects_of(self._analysis)

    def confidence_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """An interval for each coefficient, from the distribution of its p-value.

        Under "reml" they invert the likelihood-ratio test, as those of SAC's rho and lambda do on a
        small map. An end that the data do not bound is infinite.

        Parameters
        ----------
        level : float, default 0.95
            The coverage.

        Returns
        -------
        DataFrame
            The columns lower and upper.

        Notes
        -----
        In R: ``confint``.
        """
        return intervals_of(self._analysis, self.coefficients, level)

    def __repr__(self) -> str:
        effects = f", {self.effects} effects" if self.effects else ""
        how = f"log-likelihood {self.logll:.4f}" if hasattr(self, "logll") else "GMM"
        return f"<pysal_nbx.Fit: {self.model}{effects}, {self.formula!r}, {self.n:,} rows, {how}>"

    def _repr_html_(self) -> str:
        return self.summary._repr_html_()


def analysis_in(fit: Fit) -> Analysis:
    """The analysis behind a fit. As a method it would become part of the public class."""
    return fit._analysis


def with_analysis(fit: Fit, analysis: Analysis) -> Fit:
    """A twin for predictions under other coefficients. Its attributes are still the fit's."""
    twin = copy.copy(fit)
    twin._analysis = analysis
    return twin


def require_fits(function: str, fits: Sequence[object]) -> None:
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        kinds = list_ids([type(fit).__name__ for fit in fits]) or "nothing"
        raise TypeError(
            f"{function} takes fits by nbx.fit, each as an argument of its own, not {kinds}."
        )
