"""Write an estimate into one of spreg's models."""

import numpy as np

from ..estimation.results import Estimate, FitRecord
from ..support.arrays import Array
from .internals import SpregModel


def was_fitted_by_us(model: SpregModel) -> bool:
    return isinstance(getattr(model, "logdet", None), FitRecord)


def fill(model: SpregModel, estimate: Estimate, y: Array) -> None:
    """The attributes that all of spreg's lag and error models have, in their shapes.

    ``y`` is a column, as the model shows it.
    """
    vars(model)["_cache"] = {}
    parameters = estimate.parameters
    model.betas = np.append(estimate.beta, list(parameters.values()))[:, None]
    model.logll = np.float64(estimate.log_likelihood)
    model.logdet = estimate.record
    model.u = estimate.residuals[:, None]
    model.predy = y - model.u
    model.sig2 = np.array([[estimate.sigma2]])
    model.vm = estimate.covariance[:-1, :-1].copy()
    model.vm1 = estimate.covariance
    if estimate.predicted is not None:
        model.rho = np.float64(parameters["rho"])
        model.predy_e = estimate.predicted[:, None]
        model.e_pred = y - model.predy_e
    else:
        model.lam = np.float64(parameters["lambda"])
        model.e_filtered = estimate.errors[:, None]
        if len(parameters) == 1:
            model.vm1 = estimate.covariance[-2:, -2:]
