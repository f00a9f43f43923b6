"""Whether instruments are strong, and whether they agree. Each uses the fit's kind of errors.

Methods: "Instruments and GMM".
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from ...support.arrays import Array
from ..fixed_effects.projection import Projection
from ..inference.information import Covariance, Information
from ..inference.sandwich import Sandwich
from ..inference.tests import Test, chi_squared

_SINGULAR = 1e-12


def second_stage(
    regressors: Array, r: Array, errors: Array, freedom: float, effects: Projection
) -> Information:
    """The information of a regression whose errors are given, and the triangle of its QR."""
    return Information(
        sigma2=float(np.square(errors).sum() / freedom),
        errors=errors,
        regressors=lambda: regressors,
        triangle=r,
        traces=np.array([[freedom / 2]]),
        effects=effects,
    )


def asymptotic(covariance: Covariance, dummy_count: int) -> Covariance:
    """The covariance without a factor for the regressors, as spreg has it, but for dummies."""
    if isinstance(covariance, Sandwich):
        return replace(covariance, counted_regressors=dummy_count)
    return covariance


@dataclass(frozen=True, kw_only=True)
class InstrumentTests:
    # An orthonormal basis of the instruments, of which the first span the exogenous regressors.
    basis: Array
    exogenous_count: int
    dummy_count: int
    effects: Projection
    covariance: Covariance

    def _whitener(
        self, errors: Array, freedom: float, covariance: Covariance, first: int
    ) -> Array | None:
        """What makes the moments from ``first`` on independent. Too few clusters leave none."""
        count = self.basis.shape[1]
        information = second_stage(self.basis, np.eye(count), errors, freedom, self.effects)
        sizes, axes = np.linalg.eigh(covariance(information)[0][first:count, first:count])
        return (axes / np.sqrt(sizes)).T if sizes[0] > _SINGULAR * sizes[-1] else None

    def first_stage(self, endogenous: Array, others: int = 0) -> Test | None:
        """The F test of the excluded instruments, of which ``others`` are spoken for."""
        slopes = self.basis.T @ endogenous
        freedom = self.effects.freedom - len(slopes)
        errors = endogenous - self.basis @ slopes
        df = len(slopes) - self.exogenous_count - others
        whitener = self._whitener(errors, freedom, self.covariance, self.exogenous_count)
        if whitener is None:
            return None
        statistic = float(np.square(whitener @ slopes[self.exogenous_count :]).sum() / df)
        clusters = getattr(self.covariance, "clusters", None)
        freedom = freedom if clusters is None else int(clusters.max())
        return Test(statistic, df, float(stats.f.sf(statistic, df, freedom)))

    def given_the_others(self, endogenous: Array, place: int) -> Test | None:
        """Sanderson and Windmeijer's (2016) F: what is left once the other columns are served."""
        others = np.delete(endogenous, place, axis=1)
        excluded = self.basis[:, self.exogenous_count :]
        slopes = np.linalg.lstsq(excluded.T @ others, excluded.T @ endogenous[:, place])[0]
        return self.first_stage(endogenous[:, place] - others @ slopes, others.shape[1])

    def overidentification(self, regressors: Array, errors: Array) -> Test | None:
        """Hansen's J, which for classical errors is Sargan's statistic."""
        df = self.basis.shape[1] - regressors.shape[1]
        if not df:
            return None
        freedom = self.effects.freedom - self.dummy_count
        whitener = self._whitener(errors, freedom, asymptotic(self.covariance, self.dummy_count), 0)
        if whitener is None:
            return None
        moments = whitener @ (self.basis.T @ errors)
        absorbed = np.linalg.qr(whitener @ (self.basis.T @ regressors))[0]
        return chi_squared(np.square(moments - absorbed @ (absorbed.T @ moments)).sum(), df)
