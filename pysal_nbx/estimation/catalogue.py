"""Which likelihood a model has."""

from .likelihoods.base import Likelihood
from .likelihoods.car import Car
from .likelihoods.error import Error
from .likelihoods.lag import Lag
from .likelihoods.random_error import RandomError
from .likelihoods.random_lag import RandomLag
from .likelihoods.sma import Sma
from .results import Effects, Model
from .sample import Sample

_PLAIN: dict[Model, type[Likelihood]] = {"lag": Lag, "error": Error, "car": Car, "sma": Sma}
_RANDOM: dict[Model, type[Likelihood]] = {"lag": RandomLag, "error": RandomError}


def likelihood_of(model: Model, effects: Effects | None, sample: Sample) -> Likelihood:
    """For a model with one spatial parameter."""
    if effects == "random":
        return _RANDOM[model](sample)
    return _PLAIN[model](sample.within() if effects == "fixed" else sample)
