"""Fits by instruments and moments. spreg estimates; this prepares its arrays and reads them."""

from dataclasses import dataclass, replace
from functools import cached_property
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ..linalg.extremes import norm_bound
from ..support.arrays import Array, inverse_permutation
from .effects.projection import Projection
from .inference.information import Covariance, inverse_information
from .inference.instrument_tests import InstrumentTests, asymptotic, second_stage
from .results import Estimate, Robustness
from .specification import Specification
from .tools.least_squares import (
    CollinearError,
    check_regression,
    dependent_columns,
    inverse_triangle,
    triangle,
)

# spreg seeks lambda in (-0.99, 0.99) by steps of fixed size, so weights whose rows sum to less or
# more than this are rescaled for it.
_USUAL_NORMS = (0.99, 30.0)
LAMBDA_BOUND = 0.99


class UnidentifiedError(CollinearError):
    """Raised where the instruments do not tell ``columns`` of X apart."""

    def __str__(self) -> str:
        return (
            f"The instruments do not identify {', '.join(map(repr, self.columns))}. Each "
            "endogenous regressor, and rho, needs an instrument of its own that the other "
            "regressors and the effects do not account for. Add instruments or regressors."
        )


def weights_scale(norm: float) -> float:
    return 1.0 if _USUAL_NORMS[0] <= norm <= _USUAL_NORMS[1] or not norm else norm


@dataclass(frozen=True)
class Moments:
    """y on Z, which is X and then any Wy, with the effects projected off."""

    specification: Specification
    effects: Projection
    # The places in X of its endogenous columns, and the instruments that X lacks.
    endogenous: list[int]
    excluded: Array
    covariance: Covariance

    @cached_property
    def _has_lag(self) -> bool:
        return self.specification.model in ("lag", "sac")

    @cached_property
    def _y_and_z(self) -> tuple[Array, Array]:
        sample = self.effects.sample
        projected = self.effects.projected()
        columns = [projected.x]
        if self._has_lag:
            columns.append(self.effects.remove(sample.lag(sample.y)))
        return projected.y, np.column_stack(columns)

    @cached_property
    def _is_endogenous(self) -> Array:
        k = self.effects.sample.x.shape[1]
        places = np.arange(k + self._has_lag)
        return np.isin(places, self.endogenous) | (places == k)

    @cached_property
    def _tests(self) -> InstrumentTests:
        exogenous = self._y_and_z[1][:, ~self._is_endogenous]
        instruments = np.column_stack([exogenous, self.effects.remove(self.excluded)])
        basis = instruments @ inverse_triangle(triangle(instruments))
        return InstrumentTests(basis, exogenous.shape[1], self.effects, self.covariance)

    @cached_property
    def _explained(self) -> Array:
        """The coordinates of Z in the instruments' basis."""
        return self._tests.basis.T @ self._y_and_z[1]

    def _check(self) -> None:
        y, z = self._y_and_z
        k = z.shape[1] - self._has_lag
        check_regression(triangle(z[:, :k], y), self.effects.freedom, k)
        count = int((~self._is_endogenous).sum()) + self.excluded.shape[1]
        if count >= self.effects.freedom:
            raise ValueError(
                f"There are {count:,} instruments for {self.effects.freedom:,} rows. Use fewer."
            )
        if count < z.shape[1] or dependent_columns(self._explained).any():
            raise UnidentifiedError(np.flatnonzero(self._is_endogenous).tolist())

    def fit(self) -> Estimate:
        self._check()
        has_lambda = self.specification.model in ("error", "sac")
        estimate = self._with_spatial_errors() if has_lambda else self._in_two_stages()
        z = self._y_and_z[1]
        filtered = z - estimate.lam * estimate.sample.lag(z) if estimate.lam else z
        overidentification = self._tests.overidentification(filtered, estimate.errors)
        return replace(
            estimate,
            first_stages=self._first_stages(),
            overidentification=overidentification and tuple(overidentification),
        )

    def _first_stages(self) -> dict[int, tuple[Any, ...]]:
        endogenous = self._y_and_z[1][:, self._is_endogenous]
        stages = {}
        for own, place in enumerate(np.flatnonzero(self._is_endogenous).tolist()):
            test = alone = self._tests.first_stage(endogenous[:, own])
            if endogenous.shape[1] > 1:
                test = self._tests.given_the_others(endogenous, own)
            if alone and test:
                stages[place] = (*alone, test.statistic)
        return stages

    def _in_two_stages(self) -> Estimate:
        y, z = self._y_and_z
        basis = self._tests.basis
        # spreg inverts cross-products, which lose no digits for columns that are orthonormal.
        r = triangle(self._explained)
        to_own = inverse_triangle(r)
        turned = z @ to_own
        model = import_module("spreg.twosls").BaseTSLS(y[:, None], turned[:, :0], turned, h=basis)
        errors = model.u.ravel()
        information = second_stage(
            basis @ self._explained, r, errors, self.effects.freedom, self.effects
        )
        covariance, robustness = asymptotic(self.covariance)(information)
        estimate = self._estimate(to_own @ model.betas.ravel(), covariance, errors, errors)
        return replace(estimate, inverse_information=information.inverse, robustness=robustness)

    def _with_spatial_errors(self) -> Estimate:
        y, z = self._y_and_z
        matrix = self.effects.sample.matrix
        scale = weights_scale(norm_bound(matrix))
        is_robust = self.covariance is not inverse_information
        kind = "Het" if is_robust else "Hom"
        module = import_module(f"spreg.error_sp_{kind.lower()}")
        arguments = {"y": y[:, None], "x": z[:, ~self._is_endogenous]}
        name = f"BaseGM_Error_{kind}"
        if self._is_endogenous.any():
            arguments |= {"yend": z[:, self._is_endogenous], "q": self.excluded}
            name = f"BaseGM_Endog_Error_{kind}"
        try:
            model = getattr(module, name)(**arguments, w=sparse.csr_matrix(matrix / scale))
        except MemoryError:
            raise
        except Exception as error:  # spreg raises nothing narrower
            raise ValueError(
                f"spreg's {name} found no estimate: {error}. Use row-standardised weights, or "
                "estimator='ml'."
            ) from error
        # spreg has the exogenous columns first, and lambda last.
        spregs_order = np.argsort(self._is_endogenous, kind="stable")
        own = np.append(inverse_permutation(spregs_order), z.shape[1])
        units = np.append(np.ones(z.shape[1]), 1 / scale)
        values = np.asarray(model.betas).ravel()[own] * units
        covariance = np.asarray(model.vm)[np.ix_(own, own)] * np.outer(units, units)
        residuals = np.asarray(model.u).ravel()
        errors = residuals - values[-1] * (matrix @ residuals)
        estimate = self._estimate(values, np.pad(covariance, (0, 1)), residuals, errors)
        return replace(estimate, robustness=Robustness(None, None, 0) if is_robust else None)

    def _estimate(
        self, values: Array, covariance: Array, residuals: Array, errors: Array
    ) -> Estimate:
        sample = self.effects.sample
        k = sample.x.shape[1]
        names = ["rho", "lambda"] if self._has_lag else ["lambda"]
        return Estimate(
            specification=self.specification,
            sample=sample,
            beta=values[:k],
            parameters=dict(zip(names, values[k:].tolist(), strict=False)),
            sigma2=float(np.square(errors).sum() / self.effects.freedom),
            covariance=covariance,
            inverse_information=covariance,
            log_likelihood=None,
            residuals=residuals,
            errors=errors,
        )
