"""Predictions from a fit, for its own regions and for new ones."""

from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
from scipy import sparse

from ..implied.conditional import each_given_the_rest, unseen_given_seen
from ..spreg_plugin import reading
from ..spreg_plugin.internals import SpregModel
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
        everywhere = np.arange(found.w.n)
        sample = found.fitted.sample
        labels, places = (
            (fit._origin.labels, fit._origin.places)
            if isinstance(fit, Fit)
            else (store_of(found.w).ids, everywhere)
        )
        _check_predicts(found, kind)
        regions = _Map(found.w, found.w_error, sample.x, sample.case_weights, everywhere, places)
    else:
        if not isinstance(newdata, pd.DataFrame):
            raise TypeError(
                "newdata must be a DataFrame indexed by the new regions' ids, not "
                f"{type(newdata).__name__}."
            )
        labels = newdata.index
        given = as_before(w, as_w(w))
        found = (
            finished(fit, None)
            if isinstance(fit, Fit)
            else _of_spreg(spreg_model(fit), given, as_ids(labels), kind)
        )
        _check_predicts(found, kind)
        regions = _extended(fit, found, given, newdata, kind, case_weights, w_error)
    values, variances = _predicted(found, regions, kind, newdata is None)
    return pd.DataFrame({"prediction": values, "se": np.sqrt(variances)}, labels)


def _check_predicts(found: Finished, kind: PredictionKind) -> None:
    if found.fitted.effects is not None:
        raise TypeError("predict takes fits of a cross-section, not a panel.")
    if found.fitted.log_likelihood is None and kind == "best":
        raise TypeError(
            f"A fit by {found.made_by} has no normal model, which kind='best' needs. Pass "
            "kind='reduced' or kind='trend'."
        )


def _of_spreg(fit: SpregModel, w: W, new: pd.Index, kind: PredictionKind) -> Finished:
    """With weights that serve only to name the fit's rows: links to new regions change the rest."""
    ids = store_of(w).ids
    count = reading.region_count(fit)
    if reading.has_regimes(fit):
        raise TypeError(
            f"New regions have no regime, so {type(fit).__name__} cannot predict them. Use nbx.fit "
            "with interactions."
        )
    _check_covered(ids, new, "new")
    fitted = reading.row_ids(fit)
    if fitted is None:
        fitted = ids if len(ids) == count else ids[~ids.isin(new)]
    if len(fitted) == count and fitted.isin(ids).all():
        own = following(w, fitted)
    elif kind != "best" and ids.isin(new).all():
        own = as_w(sparse.csr_array((count, count)))
    else:
        _check_covered(ids, fitted, "fitted")
        raise ValueError(
            f"The fit has {count:,} regions, but w has {len(fitted):,} besides those of newdata. A "
            "fit by one of spreg's own methods keeps no ids, so w must hold just its regions, in "
            "their order, and the new ones."
        )
    return Finished(reading.read_unchecked(fit, own), own, made_by=type(fit).__name__)


def _check_covered(ids: pd.Index, wanted: pd.Index, what: str, name: str = "w") -> None:
    if len(absent := wanted[~wanted.isin(ids)]):
        raise ValueError(
            f"{name} lacks the {what} ids {list_ids(absent)}. Build it on the fitted regions and "
            "the new ones together."
        )


def _needs_fitted_regions(w: W, fitted: pd.Index, new: pd.Index, kind: PredictionKind) -> bool:
    """Without observed y, a map on which every region is new stands on its own."""
    ids = store_of(w).ids
    _check_covered(ids, new, "new")
    if kind != "best" and not ids[~ids.isin(new)].isin(fitted).any():
        return False
    both = new[new.isin(fitted)]
    if len(both):
        raise ValueError(
            f"newdata has the ids {list_ids(both)}, which are among the fitted ones. Index it by "
            "the new regions' ids in w. For other values in the fitted regions, or for another "
            "map, pass all of its regions and kind='reduced'. To predict each fitted region from "
            "the others, leave newdata out."
        )
    _check_covered(ids, fitted, "fitted")
    return True


def _covering(w: W, found: Finished, known_ids: pd.Index) -> W:
    ids = store_of(w).ids
    if w.style != found.w.style and store_of(found.w).matrix.nnz:
        raise ValueError(
            f"w has the style {w.style!r}, and the fit {found.w.style!r}. Use "
            f"w.with_style({found.w.style!r})."
        )
    known = ids.isin(known_ids)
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
    new = as_ids(newdata.index)
    sample = found.fitted.sample
    fitted_ids = store_of(found.w).ids
    used = slice(None if _needs_fitted_regions(w, fitted_ids, new, kind) else 0)
    w = _covering(w, found, new.append(fitted_ids[used]))
    ids = store_of(w).ids
    matrix = store_of(w).matrix
    fitted = ids.get_indexer(fitted_ids[used])
    wanted = ids.get_indexer(new)
    own, lags = _regressors(fit, found, newdata)
    x = np.empty((len(ids), sample.x.shape[1]))
    k = own.shape[1]
    x[fitted] = sample.x[used]
    x[wanted, :k] = finite_values(new, own, "newdata")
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
        precisions[fitted] = sample.case_weights[used]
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
    fitted = found.fitted
    wanted = regions.wanted
    trend = mean = regions.x @ fitted.beta
    if fitted.model == "ols":
        precisions = np.ones(len(trend)) if regions.case_weights is None else regions.case_weights
        return trend[wanted], fitted.sigma2 / precisions[wanted]
    process, rho = process_of(found, regions.w, regions.w_error, regions.case_weights)
    for field in process.fields(process.rhos(rho)):
        if fitted.rho is not None and kind != "trend":
            mean = process.jacobian.solve(rho, trend[:, None])[:, 0]
        if kind != "best":
            return mean[wanted], field.entries(wanted, wanted)
        residuals = fitted.sample.y - mean[regions.fitted]
        if leave_one_out:
            shift, variances = (part[wanted] for part in each_given_the_rest(field, residuals))
        else:
            shift, variances = unseen_given_seen(field, regions.fitted, residuals, wanted)
    return mean[wanted] + shift, variances
