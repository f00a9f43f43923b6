"""``fit``: check and align the data, maximise the likelihood, and label the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np
import pandas as pd

from ..estimation.catalogue import likelihood_of
from ..estimation.likelihoods.ols import fit_ols
from ..estimation.likelihoods.sac import Sac
from ..estimation.results import Effects, Estimate, Fitted, Model, Term
from ..estimation.sample import Sample
from ..estimation.tools.least_squares import CollinearError, dependent_columns
from ..implied.variances import conditional_variances
from ..jacobian.logdets import LogDet, jacobian_for, recipe_of
from ..jacobian.registry import Recipe
from ..support.aliases import Data, Method, WeightsLike
from ..support.arrays import Array, inverse_permutation, same_matrix
from ..support.messages import check_option, list_ids, warn
from ..weights.access import as_before, check_usable, following, store_of, usable_store
from ..weights.ids import match_labels
from ..weights.w import W, as_w
from .fits import Fit, Origin
from .formulas.design import DesignMatrix, evaluate
from .formulas.parsing import CONSTANT
from .formulas.scope import callers_names
from .rows import case_weights_of, match_rows, timeline_of

_WITH_CASE_WEIGHTS = ("ols", "error", "car", "sma")
_PANELS = {"lag": get_args(Effects), "error": get_args(Effects), "ols": ("fixed", "pooled")}


def fit(
    formula: str,
    data: pd.DataFrame,
    w: WeightsLike,
    model: Model = "lag",
    *,
    durbin: bool | str | Sequence[str] = False,
    case_weights: str | Data | None = None,
    w_error: WeightsLike | None = None,
    panel: tuple[str, str] | None = None,
    effects: Effects = "fixed",
    method: Method | LogDet = "auto",
    progress: bool | None = None,
) -> Fit:
    """Fit a spatial regression by exact maximum likelihood.

    It needs no ``register``. Rows with missing values are dropped with a warning, and the weights
    are then subset and styled again.

    Parameters
    ----------
    formula : str
        In formulaic's syntax, such as ``"np.log(price) ~ age + C(kind)"``.
    data : DataFrame
        Its index holds the ids of ``w``, in any order.
    w : weights
        A `W`, or anything that `as_w` takes.
    model : {"lag", "error", "sac", "car", "sma", "ols"}, default "lag"
        "car" needs weights that are similar to symmetric ones.
    durbin : bool, str or sequence of str, default False
        Whether to add the lags of all regressors, or the terms to lag.
    case_weights : str, Series or array, optional
        A column's name, or values: the precisions of the errors. For "ols", "error", "car" and
        "sma".
    w_error : weights, optional
        Those of the errors under "sac". By default ``w``.
    panel : tuple of str, optional
        The columns of the region and of the period, in a long table of any order.
    effects : {"fixed", "random", "pooled"}, default "fixed"
        Those of the regions, in a panel.
    method : str or LogDet, default "auto"
        The back end, as for `logdet`.
    progress : bool, optional
        Whether long work shows a status line. By default it does on a terminal or in a notebook.

    Returns
    -------
    Fit
        The estimates, with standard errors from the information matrix.

    Notes
    -----
    In R: ``lagsarlm``, ``errorsarlm``, ``sacsarlm``, ``spautolm``, ``lmSLX``, ``spml``.

    Examples
    --------
    >>> import pysal_nbx as nbx
    >>> import geopandas, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> w = nbx.contiguity(columbus).with_style("W")
    >>> fit = nbx.fit("CRIME ~ INC + HOVAL", columbus, w)
    >>> print(f"{fit.rho:.4f}, {fit.logll:.4f}")
    0.4233, -182.6740
    """
    model = check_option("model", model, get_args(Model))
    effects = check_option("effects", effects, get_args(Effects))
    _check_offered(model, case_weights is not None, w_error is not None, panel is not None, effects)
    kind = None if panel is None else effects
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"data must be a DataFrame with the formula's columns, not {type(data).__name__}."
        )
    choice: Recipe | LogDet = method if isinstance(method, LogDet) else recipe_of(method)

    precisions = None if case_weights is None else case_weights_of(data, case_weights)
    usable = np.ones(len(data), bool) if precisions is None else ~np.isnan(precisions)
    timeline = timeline_of(data, panel)
    matrix = evaluate(formula, data, usable, callers_names(), timeline)
    found = _columns(matrix, durbin, kind == "fixed")
    whole = as_before(w, as_w(w))
    w, order, labels, periods = match_rows(data, matrix, whole)
    second = (
        None if w_error is None else _error_weights(as_before(w_error, as_w(w_error)), whole, w)
    )
    _check_finite(found, labels)
    if model != "ols" or durbin:
        usable_store(w, strict=True)
    if model != "ols":
        check_usable(w)
    if w.n < whole.n:
        choice = recipe_of(choice)

    store = store_of(w)
    sample = Sample(
        found.y[order],
        found.x[order],
        store.matrix,
        periods,
        None if precisions is None else precisions[matrix.design.kept][order],
        None if second is None else store_of(second).matrix,
        conditional_variances(store, "error") if model == "car" else None,
    )
    sample, lagged = _with_lags(sample, found, durbin)
    names = [*found.names, *(f"W_{found.names[place]}" for place in lagged)]
    try:
        estimate, at_zero = _estimate(model, kind, sample, w, second, choice, progress)
    except CollinearError as error:
        raise error.named(names) from None

    lag_of = {place: len(found.names) + i for i, place in enumerate(lagged)}
    terms = [
        Term(name, {0: place} | ({1: lag_of[place]} if place in lag_of else {}))
        for place, name in enumerate(found.names)
        if place not in found.constant
    ]
    rho, lam = (estimate.parameters.get(name) for name in ("rho", "lambda"))
    size = len(names) + (rho is not None)
    fitted = Fitted(
        model,
        kind,
        sample,
        estimate.beta,
        rho,
        lam,
        float(estimate.sigma2),
        estimate.covariance[:size, :size],
        terms,
        estimate.log_likelihood,
        estimate.record,
    )
    named = case_weights if isinstance(case_weights, str) else None
    origin = Origin(
        matrix.design, w, second, labels, inverse_permutation(order), lagged, named, at_zero
    )
    return Fit(names, estimate, fitted, origin)


def _check_offered(
    model: Model, weighted: bool, has_second: bool, is_panel: bool, effects: Effects
) -> None:
    if is_panel and (weighted or effects not in _PANELS.get(model, ())):
        asked = (
            "A panel with case_weights"
            if weighted
            else f"A panel with model={model!r} and effects={effects!r}"
        )
    elif weighted and model not in _WITH_CASE_WEIGHTS:
        asked = f"model={model!r} with case_weights"
    elif has_second and model != "sac":
        asked = f"model={model!r} with w_error"
    elif not is_panel and effects != "fixed":
        asked = f"effects={effects!r} without panel"
    else:
        return
    panels = "; ".join(
        f"{name!r} with effects {list_ids(kinds)}" for name, kinds in _PANELS.items()
    )
    raise ValueError(
        f"{asked} is not offered. In a cross-section, case_weights go with "
        f"{list_ids(_WITH_CASE_WEIGHTS)}, and w_error with 'sac'. A panel takes {panels}. durbin "
        "goes with all."
    )


class Matrices(NamedTuple):
    y: Array
    x: Array
    names: list[str]
    constant: list[int]
    lagged: list[int]


def _columns(matrix: DesignMatrix, durbin: bool | str | Sequence[str], absorbed: bool) -> Matrices:
    """Fixed effects stand in for the constant. It comes first, and categories keep a baseline."""
    constant = matrix.layout.terms.get((CONSTANT,), [])
    if isinstance(durbin, bool | np.bool_):
        lagged = [i for i in range(len(matrix.layout.names)) if durbin and i not in constant]
    else:
        lagged = matrix.columns_of_terms([durbin] if isinstance(durbin, str) else durbin)
    first = len(constant) if absorbed else 0
    lagged = [place - first for place in lagged if place >= first]
    return Matrices(
        matrix.y, matrix.x[:, first:], matrix.layout.names[first:], constant[first:], lagged
    )


def _check_finite(found: Matrices, labels: pd.Index) -> None:
    for names, values in ((["The left of the formula"], found.y[:, None]), (found.names, found.x)):
        if not (finite := np.isfinite(values)).all():
            place = int(finite.all(axis=0).argmin())
            raise ValueError(
                f"{names[place]} is infinite at {list_ids(labels[~finite[:, place]])}, as the log "
                "of 0 is. Change the formula, or make those values NaN to drop their rows."
            )


def _error_weights(given: W, whole: W, w: W) -> W | None:
    """In the order of ``w``, or None if they are the same."""
    match_labels(store_of(whole).ids, store_of(given).ids, "w_error")
    second = following(given, store_of(w).ids)
    check_usable(second)
    return (
        None
        if same_matrix(usable_store(second, strict=True).matrix, store_of(w).matrix)
        else second
    )


def _with_lags(
    sample: Sample, found: Matrices, durbin: bool | str | Sequence[str]
) -> tuple[Sample, list[int]]:
    lagged = found.lagged
    if not lagged:
        return sample, lagged
    k = len(found.names)
    # Where rows sum to one, the lag of a period's dummy is that dummy.
    exact = np.column_stack([sample.x, sample.without_rounding().lag(sample.x[:, lagged])])
    redundant = dependent_columns(exact)[k:]
    if redundant.any():
        names = [found.names[place] for place in np.compress(redundant, lagged)]
        if not isinstance(durbin, bool | np.bool_):
            raise ValueError(
                f"X is collinear: it already holds what the lags of {list_ids(names)} would add. "
                "Leave those terms out of durbin."
            )
        warn(f"The lags of {list_ids(names)} are left out, because X already holds what they add.")
        lagged = np.compress(~redundant, lagged).tolist()
    return replace(sample, x=np.column_stack([sample.x, sample.lag(sample.x[:, lagged])])), lagged


def _estimate(
    model: Model,
    effects: Effects | None,
    sample: Sample,
    w: W,
    second: W | None,
    method: Recipe | LogDet,
    progress: bool | None,
) -> tuple[Estimate, float]:
    """Also returns the log-likelihood without spatial dependence."""
    if model == "ols":
        estimate = (
            fit_ols(sample.within(), sample.regions) if effects == "fixed" else fit_ols(sample)
        )
        return estimate, estimate.log_likelihood
    if model != "sac":
        likelihood = likelihood_of(model, effects, sample)
        with jacobian_for(w, method, progress).task() as jacobian:
            return likelihood.fit(jacobian), likelihood.at_zero()
    sac = Sac(sample)
    with (
        jacobian_for(w, method, progress).task() as lag,
        (
            lag if second is None else jacobian_for(second, recipe_of(method), progress)
        ).task() as error,
    ):
        return sac.fit(lag, error), sac.at_zero()
