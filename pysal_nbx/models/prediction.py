"""Predictions from a fit, for its own regions and for new ones."""

from typing import get_args

import numpy as np
import pandas as pd

from ..implied.conditional import each_given_the_rest, unseen_given_seen
from ..support.aliases import Data, WeightsLike
from ..support.arrays import Array
from ..support.messages import check_option
from ..weights.access import as_before
from ..weights.ids import as_ids
from ..weights.w import as_w
from .analysis import Analysis
from .any_fit import AnyFit, analysis_of
from .implied import process_of
from .prediction_maps import (
    PredictionKind,
    PredictionMap,
    analysis_for_new_map,
    extended_map,
    own_map,
)


def predict(
    fit: AnyFit,
    w: WeightsLike | None = None,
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
    w : weights, optional
        On the fitted regions and the new ones, in the style of the fit. By default a `Fit`'s own.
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
        analysis = analysis_of(fit, w)
        _check_predicts(analysis, kind)
        labels = analysis.labels
        regions = own_map(analysis)
    elif isinstance(newdata, pd.DataFrame):
        labels = newdata.index
        given = analysis_of(fit, w).w if w is None else as_before(w, as_w(w))
        analysis = analysis_for_new_map(fit, given, as_ids(labels), kind)
        _check_predicts(analysis, kind)
        regions = extended_map(fit, analysis, given, newdata, kind, case_weights, w_error)
    else:
        raise TypeError(
            "newdata must be a DataFrame indexed by the new regions' ids, not "
            f"{type(newdata).__name__}."
        )
    values, variances = _predicted(analysis, regions, kind, leave_one_out=newdata is None)
    return pd.DataFrame({"prediction": values, "se": np.sqrt(variances)}, labels)


def _check_predicts(analysis: Analysis, kind: PredictionKind) -> None:
    if analysis.estimate.specification.effects is not None:
        raise TypeError("predict takes fits of a cross-section, not a panel.")
    if analysis.estimate.log_likelihood is None and kind == "best":
        raise TypeError(
            f"A fit by {analysis.made_by} has no normal model, which kind='best' needs. Pass "
            "kind='reduced' or kind='trend'."
        )


def _predicted(
    analysis: Analysis, regions: PredictionMap, kind: PredictionKind, leave_one_out: bool
) -> tuple[Array, Array]:
    estimate = analysis.estimate
    wanted = regions.wanted
    trend = mean = regions.x @ estimate.beta
    if estimate.model == "ols":
        precisions = np.ones(len(trend)) if regions.case_weights is None else regions.case_weights
        return trend[wanted], estimate.sigma2 / precisions[wanted]
    process, rho = process_of(analysis, regions.w, regions.w_error, regions.case_weights)
    for field in process.fields(process.rhos(rho)):
        if estimate.rho is not None and kind != "trend":
            mean = process.jacobian.solve(rho, trend[:, None])[:, 0]
        if kind != "best":
            return mean[wanted], field.entries(wanted, wanted)
        residuals = estimate.sample.y - mean[regions.fitted]
        if leave_one_out:
            shift, variances = (part[wanted] for part in each_given_the_rest(field, residuals))
        else:
            shift, variances = unseen_given_seen(field, regions.fitted, residuals, wanted)
    return mean[wanted] + shift, variances
