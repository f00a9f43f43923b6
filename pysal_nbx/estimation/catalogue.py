"""Which models exist, and what each accepts.

Methods: "Likelihoods".
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, get_args

from ..jacobian.interface import Jacobian
from .counts.families import Binomial, Family, Poisson
from .counts.fields import Bym2, Field, Leroux
from .fixed_effects.absorbing import Absorbing
from .fixed_effects.choice import projection_for
from .inference.specification_tests import hausman_test, residual_test
from .inference.tests import Test
from .likelihoods.base import Likelihood
from .likelihoods.car import Car
from .likelihoods.dynamic import Dynamic
from .likelihoods.error import Error
from .likelihoods.lag import Lag
from .likelihoods.moving_projection import AbsorbingError, UnobservedLag
from .likelihoods.ols import Ols
from .likelihoods.random_error import RandomError
from .likelihoods.random_lag import RandomLag
from .likelihoods.sac import Sac
from .likelihoods.sma import Sma
from .results import Estimate
from .sample import Sample
from .specification import Effects, FamilyName, Model, Specification

_WITHOUT_RANDOM: tuple[Effects, ...] = ("fixed", "time", "twoway", "pooled")


class SpecificationTest(NamedTuple):
    """A test of whether a fitted model has left dependence or variables out."""

    row: str
    compute: Callable[[Estimate, Jacobian], Test]
    # Whether it takes solves for each column of X, which a wide X makes costly.
    solves_for_x: bool = False


@dataclass(frozen=True, kw_only=True)
class ModelKind:
    title: str
    likelihood: type[Likelihood]
    # The effects that it takes in a panel, and its likelihood under random ones.
    effects: tuple[Effects, ...] = ()
    with_random_effects: type[Likelihood] | None = None
    # Its likelihoods for effects that take sparse columns, as absorbed ones and those of a panel
    # with holes do; for unobserved rows; and for a dynamic panel.
    with_columns: type[Likelihood] | None = None
    with_unobserved: type[Likelihood] | None = None
    with_time_lags: type[Likelihood] | None = None
    takes_case_weights: bool = False
    takes_error_weights: bool = False
    takes_robust: bool = True
    takes_gmm: bool = True
    takes_reml: bool = True
    # How many k x k arrays a fit with a sparse X holds at its peak. None if it fills X in.
    sparse_x_copies: int | None = None
    # Whether it has spatial parameters, each of which filters y or the errors by I - rho*W.
    is_simultaneous: bool = False
    # Whether its whitened errors are independent, as a test of their variances needs.
    has_independent_errors: bool = True
    specification_test: SpecificationTest | None = None


MODELS: dict[Model, ModelKind] = {
    "ols": ModelKind(
        title="Least squares",
        likelihood=Ols,
        effects=_WITHOUT_RANDOM,
        with_columns=Ols,
        with_unobserved=Ols,
        sparse_x_copies=24,
        takes_case_weights=True,
    ),
    "lag": ModelKind(
        title="Spatial lag model",
        likelihood=Lag,
        effects=get_args(Effects),
        with_random_effects=RandomLag,
        with_columns=Lag,
        with_unobserved=UnobservedLag,
        with_time_lags=Dynamic,
        sparse_x_copies=10,
        is_simultaneous=True,
        specification_test=SpecificationTest("lm_error", residual_test),
    ),
    "error": ModelKind(
        title="Spatial error model",
        likelihood=Error,
        effects=get_args(Effects),
        with_random_effects=RandomError,
        with_columns=AbsorbingError,
        with_unobserved=AbsorbingError,
        sparse_x_copies=20,
        takes_case_weights=True,
        is_simultaneous=True,
        specification_test=SpecificationTest("hausman", hausman_test, solves_for_x=True),
    ),
    "sac": ModelKind(
        title="Spatial lag and error model (SAC)",
        likelihood=Sac,
        effects=_WITHOUT_RANDOM,
        takes_error_weights=True,
        takes_reml=False,
        is_simultaneous=True,
    ),
    "car": ModelKind(
        title="Conditional autoregressive model (CAR)",
        likelihood=Car,
        takes_robust=False,
        takes_gmm=False,
        has_independent_errors=False,
        takes_case_weights=True,
    ),
    "sma": ModelKind(
        title="Spatial moving average model (SMA)",
        likelihood=Sma,
        takes_reml=False,
        takes_robust=False,
        takes_gmm=False,
        takes_case_weights=True,
    ),
}


COUNT_MODELS: dict[Model, type[Field]] = {"bym2": Bym2, "leroux": Leroux}
FAMILIES: dict[FamilyName, Family] = {"poisson": Poisson(), "binomial": Binomial()}


def likelihood_of(specification: Specification, sample: Sample) -> Likelihood:
    kind = MODELS[specification.model]
    effects = projection_for(specification, sample)
    likelihood = kind.likelihood
    if specification.effects == "random" and kind.with_random_effects:
        likelihood = kind.with_random_effects
    elif specification.time_lags and kind.with_time_lags:
        likelihood = kind.with_time_lags
    elif specification.has_unobserved and kind.with_unobserved:
        likelihood = kind.with_unobserved
    elif isinstance(effects, Absorbing) and kind.with_columns:
        likelihood = kind.with_columns
    return likelihood(specification, sample, effects)
