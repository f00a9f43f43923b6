"""Predictions from a fit, for its own regions and for new ones."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd

from ..implied.conditional import each_given_the_rest, unseen_given_seen
from ..spreg_plugin import reading
from ..spreg_plugin.seam import SpregModel
from ..support.aliases import Data, WeightsLike
from ..support.arrays import Array
from ..support.messages import check_option, list_ids, warn
from ..weights.access import as_before, following, store_of, usable_store
from ..weights.ids import as_ids, finite_values
from ..weights.w import W, as_w
from .finished import AnyFit, Finished, finished, spreg_model
from .fits import Fit
from .formulas.new_rows import regressors_of
from .formulas.scope import callers_names
from .implied import process_of
from .rows import case_weights_of

PredictionKind: TypeAlias = Literal["trend", "reduced", "best"]


class _Map(NamedTuple):
    """All regions, fitted and new, in the order of the weights."""

    w: W
    w_error: W | None
    x: Array
    case_weights: Array | None
    # The places of the fit's rows, and of those to predict.
    fitted: Array
    wanted: Array


def predict(
    fit: AnyFit,
    w: WeightsLike,
    newdata: pd.DataFrame | None = None,
    kind: PredictionKind = "best",
    *,
    case_weights: str | Data | None = None,
    w_error: WeightsLike | None = None,
) -> pd.DataFrame:
    """Predict y for new regions, or for each fitted one.

    ``se`` takes the parameters as known.

    Parameters
    ----------
    fit : Fit or spreg model
        A cross-section fit by `fit`, :class:`spreg.ML_Lag` or :class:`spreg.ML_Error`.
    w : weights
        On the fitted regions and the new ones, in the style of the fit.
    newdata : DataFrame, optional
        The regressors of the new regions, indexed by their ids. Without it, the fitted regions are
        predicted: under "best", each from all the others.
    kind : {"best", "reduced", "trend"}, default "best"
        The mean given the observed y; the model's mean; or X times beta.
    case_weights : str, Series or array, optional
        Those of the new regions, if the fit had any. By default the same column.
    w_error : weights, optional
        On all regions, if a SAC fit had weights of its own for the errors.

    Returns
    -------
    DataFrame
        The columns prediction and se, in the order of the data.

    Notes
    -----
    In R: ``predict.Sarlm`` (trend, TC, BP).

    Examples
    --------
    >>> import pysal_nbx as nbx
    >>> import geopandas, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> w = nbx.contiguity(columbus).with_style("W")
    >>> seen, unseen = columbus[3:], columbus[:3]
    >>> fit = nbx.fit("CRIME ~ INC + HOVAL", seen, w.align(seen))
    >>> nbx.predict(fit, w, unseen).index.tolist()
    [0, 1, 2]
    """
    kind = check_option("kind", kind, get_args(PredictionKind))
    if newdata is None:
        found = finished(fit, w)
        everywhere, sample = np.arange(found.w.n), found.fitted.sample
        labels, places = (
            (fit._origin.labels, fit._origin.places)
            if isinstance(fit, Fit)
            else (store_of(found.w).ids, everywhere)
        )
        _check_predicts(found)
        regions = _Map(found.w, found.w_error, sample.x, sample.case_weights, everywhere, places)
    else:
        if not isinstance(newdata, pd.DataFrame):
            raise TypeError(
                "newdata must be a DataFrame indexed by the new regions' ids, not "
                f"{type(newdata).__name__}."
            )
        labels, given = newdata.index, as_before(w, as_w(w))
        found = (
            finished(fit, None)
            if isinstance(fit, Fit)
            else _of_spreg(spreg_model(fit), given, as_ids(labels))
        )
        _check_predicts(found)
        regions = _extended(fit, found, given, newdata, kind, case_weights, w_error)
    values, variances = _predicted(found, regions, kind, newdata is None)
    return pd.DataFrame({"prediction": values, "se": np.sqrt(variances)}, labels)


def _check_predicts(found: Finished) -> None:
    if found.fitted.effects is not None or found.fitted.log_likelihood is None:
        kind = "a panel" if found.fitted.effects else f"a fit by {found.made_by}"
        raise TypeError(
            f"predict takes cross-section fits by nbx.fit, ML_Lag and ML_Error, not {kind}."
        )


def _of_spreg(fit: SpregModel, w: W, new: pd.Index) -> Finished:
    """With weights that serve only to name the fit's rows: links to new regions change the rest."""
    ids, count = store_of(w).ids, reading.region_count(fit)
    if reading.has_regimes(fit):
        raise TypeError(
            f"New regions have no regime, so {type(fit).__name__} cannot predict them. Use nbx.fit "
            "with interactions."
        )
    if (fitted := reading.row_ids(fit)) is None:
        fitted = ids if len(ids) == count else ids[~ids.isin(new)]
    _check_covered(ids, fitted, "fitted")
    _check_covered(ids, new, "new")
    if len(fitted) != count:
        raise ValueError(
            f"The fit has {count:,} regions, but w has {len(fitted):,} besides those of newdata. A "
            "fit by one of spreg's own methods keeps no ids, so w must hold just its regions, in "
            "their order, and the new ones."
        )
    own = following(w, fitted)
    return Finished(reading.read_unchecked(fit, own), own, made_by=type(fit).__name__)


def _check_covered(ids: pd.Index, wanted: pd.Index, what: str, name: str = "w") -> None:
    if len(absent := wanted[~wanted.isin(ids)]):
        raise ValueError(
            f"{name} lacks the {what} ids {list_ids(absent)}. Build it on the fitted regions and "
            "the new ones together."
        )


def _covering(w: W, found: Finished, new: pd.Index, kind: PredictionKind) -> W:
    ids, fitted = store_of(w).ids, store_of(found.w).ids
    _check_covered(ids, fitted, "fitted")
    _check_covered(ids, new, "new")
    both = new[new.isin(fitted)]
    # New values for all the fitted regions are a scenario. For some, more likely an accident.
    if len(both) and (kind == "best" or len(both) < len(fitted)):
        raise ValueError(
            f"newdata has the ids {list_ids(both)}, which are among the fitted ones. Index it by "
            "the new regions' ids in w. To predict each fitted region from the others, leave "
            "newdata out."
        )
    if w.style != found.w.style:
        raise ValueError(
            f"w has the style {w.style!r}, and the fit {found.w.style!r}. Use "
            f"w.with_style({found.w.style!r})."
        )
    known = ids.isin(fitted) | ids.isin(new)
    if not known.all():
        warn(
            f"The ids {list_ids(ids[~known])} of w are neither fitted nor new. They are left out, "
            "and w is styled again."
        )
    w = following(w, ids[known])
    if found.fitted.model != "ols" or any(len(term.places) > 1 for term in found.fitted.terms):
        usable_store(w, strict=True)
    return w


def _regressors(
    fit: AnyFit, found: Finished, newdata: pd.DataFrame
) -> tuple[Array, list[tuple[int, int]]]:
    """The new rows' own columns, and for each later column of X its source and order of lag."""
    fitted = found.fitted
    if not isinstance(fit, Fit):
        lags = sorted(
            (place, term.places[0], order)
            for term in fitted.terms
            for order, place in term.places.items()
            if order
        )
        own = reading.new_regressors(spreg_model(fit), fitted.terms, newdata)
        return own, [lag[1:] for lag in lags]
    matrix = fit._origin.design.evaluated(callers_names())
    again = matrix.x
    if again.shape[0] != fit.n or not np.allclose(
        again, fitted.sample.x[fit._origin.places, : again.shape[1]], 1e-9, 0
    ):
        raise ValueError(
            f"The formula {fit.formula!r} no longer gives the fit's regressors. A function in it "
            "has changed, or an earlier version misread it. Fit it again."
        )
    return regressors_of(matrix, newdata), [(place, 1) for place in fit._origin.lagged]


def _extended(
    fit: AnyFit,
    found: Finished,
    w: W,
    newdata: pd.DataFrame,
    kind: PredictionKind,
    case_weights: str | Data | None,
    w_error: WeightsLike | None,
) -> _Map:
    new, sample = as_ids(newdata.index), found.fitted.sample
    w = _covering(w, found, new, kind)
    ids, matrix = store_of(w).ids, store_of(w).matrix
    fitted, wanted = ids.get_indexer(store_of(found.w).ids), ids.get_indexer(new)
    own, lags = _regressors(fit, found, newdata)
    x, k = np.empty((len(ids), sample.x.shape[1])), own.shape[1]
    x[fitted], x[wanted, :k] = sample.x, finite_values(new, own, "newdata")
    for place, (source, order) in enumerate(lags, k):
        x[:, place] = x[:, source]
        for _ in range(order):
            x[:, place] = matrix @ x[:, place]
    precisions = None
    if sample.case_weights is not None and isinstance(fit, Fit):
        if (
            case_weights := fit._origin.weights_column if case_weights is None else case_weights
        ) is None:
            raise ValueError(
                "The fit has case weights. Pass those of the new regions as case_weights."
            )
        precisions = np.empty(len(ids))
        precisions[fitted] = sample.case_weights
        precisions[wanted] = finite_values(
            new, case_weights_of(newdata, case_weights), "case_weights"
        )
    second = None
    if found.w_error is not None:
        if w_error is None:
            raise ValueError(
                "The fit has weights of its own for the errors. Pass w_error, with the new regions."
            )
        _check_covered(store_of(second := as_w(w_error)).ids, ids, "fitted or new", "w_error")
        usable_store(second := following(second, ids), strict=True)
    return _Map(w, second, x, precisions, fitted, wanted)


def _predicted(
    found: Finished, regions: _Map, kind: PredictionKind, leave_one_out: bool
) -> tuple[Array, Array]:
    fitted, wanted = found.fitted, regions.wanted
    trend = mean = regions.x @ fitted.beta
    if fitted.model == "ols":
        precisions = np.ones(len(trend)) if regions.case_weights is None else regions.case_weights
        return trend[wanted], fitted.sigma2 / precisions[wanted]
    process, rho = process_of(found, regions.w, regions.w_error, regions.case_weights)
    for field in process.fields(process.rhos(rho)):
        if fitted.rho is not None and kind != "trend":
            mean = process.jacobian.solve(rho, trend[:, None])[:, 0]
        residuals = fitted.sample.y - mean[regions.fitted]
        if kind != "best":
            shift, variances = np.zeros(len(wanted)), field.entries(wanted, wanted)
        elif leave_one_out:
            shift, variances = (part[wanted] for part in each_given_the_rest(field, residuals))
        else:
            shift, variances = unseen_given_seen(field, regions.fitted, residuals, wanted)
    return mean[wanted] + shift, variances
