"""Which likelihood a model has."""

from .car import Car
from .error import Error
from .lag import Lag
from .likelihood import Likelihood
from .random_error import RandomError
from .random_lag import RandomLag
from .results import Effects, Model
from .sample import Sample
from .sma import Sma

_PLAIN: dict[Model, type[Likelihood]] = {"lag": Lag, "error": Error, "car": Car, "sma": Sma}
_RANDOM: dict[Model, type[Likelihood]] = {"lag": RandomLag, "error": RandomError}


def likelihood_of(model: Model, effects: Effects | None, sample: Sample) -> Likelihood:
    """For a model with one spatial parameter."""
    if effects == "random":
        return _RANDOM[model](sample)
    return _PLAIN[model](sample.within() if effects == "fixed" else sample)
