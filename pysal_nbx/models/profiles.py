"""The log-likelihood of a finished fit, over its spatial parameters."""

import numpy as np
import pandas as pd

from ..estimation.catalogue import likelihood_of
from ..estimation.likelihoods.sac import Sac
from ..jacobian.logdets import jacobian_for
from ..support.aliases import Grid, Method, WeightsLike
from ..support.arrays import Array
from ..support.messages import warn
from .finished import AnyFit, Finished, finished

_POINTS = 60
# Of the log-likelihood: spreg's searches get this close, where they maximise the exact one.
_AGREEMENT = 1e-6


def likelihood_profile(
    fit: AnyFit,
    w: WeightsLike,
    rho: Grid | float | None = None,
    *,
    lam: Grid | float | None = None,
    method: Method = "auto",
    progress: bool | None = None,
) -> pd.Series | pd.DataFrame:
    """The concentrated log-likelihood of an ML fit over rho.

    At the estimate it equals ``fit.logll``.

    Parameters
    ----------
    fit : Fit or spreg model
        An ML fit with a spatial parameter.
    w : weights
        Those of the fit.
    rho : sequence of float, optional
        The values of that parameter. By default 60 across the interval.
    lam : sequence of float, optional
        Those of lambda, for SAC.
    method : str, default "auto"
        The back end, as for `logdet`.
    progress : bool, optional
        Whether long work shows a status line. By default it does on a terminal or in a notebook.

    Returns
    -------
    Series or DataFrame
        Indexed by rho, and for SAC with a column for each lambda.

    Notes
    -----
    In R: ``spautolm(llprof=)``.
    """
    return profile_of(finished(fit, w), rho, lam, method, progress)


def _flat(values: Grid | float) -> Array:
    return np.asarray(values, float).ravel()


def profile_of(
    found: Finished,
    rho: Grid | float | None,
    lam: Grid | float | None,
    method: Method,
    progress: bool | None,
) -> pd.Series | pd.DataFrame:
    fitted = found.fitted
    if fitted.log_likelihood is None or fitted.model == "ols":
        kind = "model='ols'" if fitted.model == "ols" else found.made_by
        raise TypeError(
            f"A fit by {kind} has no likelihood over a spatial parameter. Pass an ML fit that has "
            "one."
        )
    if lam is not None and fitted.model != "sac" and (rho is not None or fitted.lam is None):
        raise ValueError("This fit has one spatial parameter. Give its values as rho.")
    with jacobian_for(found.w, method, progress).task() as jacobian:
        if fitted.model == "sac":
            error = (
                jacobian if found.w_error is None else jacobian_for(found.w_error, method, progress)
            )
            rhos, lams = (
                own.grid(_POINTS) if at is None else _flat(at)
                for own, at in ((jacobian, rho), (error, lam))
            )
            heights = Sac(fitted.sample).profile(jacobian, error, rhos, lams)
            return pd.DataFrame(heights, pd.Index(rhos, name="rho"), pd.Index(lams, name="lambda"))
        likelihood = likelihood_of(fitted.model, fitted.effects, fitted.sample)
        given = lam if rho is None else rho
        rhos = likelihood.grid(jacobian, _POINTS) if given is None else _flat(given)
        if fitted.record is None and jacobian.backend.exact:
            own = np.array([fitted.spatial_parameter])
            if jacobian.is_inside(own).all():
                _check_agreement(found, float(likelihood.profile(jacobian, own)[0]))
        heights = likelihood.profile(jacobian, rhos) - fitted.omitted
    return pd.Series(heights, pd.Index(rhos, name="rho"), name="log_likelihood")


def _check_agreement(found: Finished, exact: float) -> None:
    reported = found.fitted.log_likelihood or 0.0
    if abs(exact - reported) > _AGREEMENT * (abs(exact) + len(found.fitted.sample.y)):
        cause = (
            f"This {found.made_by} was not fitted at the maximum of the exact likelihood: its "
            f"log-likelihood is off by {reported - exact:.2g}. Fit it again with method='auto'."
        )
        if found.fitted.effects == "random":
            raise TypeError(cause)
        warn(cause)
