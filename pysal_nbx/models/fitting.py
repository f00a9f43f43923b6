"""``fit``: check and align the data, estimate, and label the result."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from ..estimation.catalogue import likelihood_of
from ..estimation.effects.choice import projection_for
from ..estimation.inference.information import Covariance
from ..estimation.results import Estimate
from ..estimation.sample import Sample
from ..estimation.specification import Effects, Estimator, Model, Specification
from ..estimation.tools.least_squares import CollinearError
from ..jacobian.backends.registry import Recipe
from ..jacobian.logdets import LogDet, recipe_of
from ..support.aliases import Data, Method, WeightsLike
from ..support.memory import claim_blas_buffers
from ..support.messages import warn
from ..weights.access import as_before
from ..weights.w import as_w
from .formula.design import DesignMatrix, evaluate
from .formula.scope import callers_names
from .preparation.clusters import covariance_for
from .preparation.dynamics import warn_of_a_lag_by_hand
from .preparation.instruments import fit_by_moments
from .preparation.kernels import with_kernel
from .preparation.missing import check_enough_is_left, dropped_rows, warn_of_dropped_rows
from .preparation.options import Missing, check_missing, specify, with_absorbed, with_estimator
from .preparation.redundant import without_redundant_dummies
from .preparation.regressors import (
    Durbin,
    Regressors,
    check_finite,
    warn_of_a_spatial_lag_by_hand,
    with_lags,
)
from .preparation.rows import (
    MatchedRows,
    case_weights_of,
    match_rows,
    match_to_the_whole_map,
    timeline_of,
)
from .preparation.sample import absorbed_levels, known_x, sample_of
from .preparation.subset_weights import warn_of_new_islands
from .result.analysis import Analysis, RowsWithX, open_jacobians
from .result.fit import Fit
from .result.moment_notes import doubts_about_moments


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
    corrected: bool = True,
    dynamic: bool | Literal["time"] = False,
    robust: bool = False,
    cluster: str | None = None,
    conley: float | WeightsLike | None = None,
    estimator: Estimator | None = None,
    missing: Missing | None = None,
    method: Method | LogDet = "auto",
    progress: bool | None = None,
) -> Fit:
    """Fit a spatial regression by exact maximum likelihood, or by GMM.

    It needs no ``register``.

    Parameters
    ----------
    formula : str
        Such as ``"log(price) ~ age + C(kind)"``. Effects after a bar are absorbed and allowed for,
        as in ``"y ~ x | zone + state:year + unit[t]"``. Brackets mark endogenous regressors
        and their instruments, as in ``"y ~ x + [p ~ z1 + z2]"``.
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
        The columns of the region and of the period, in a long table of any order, which may have
        holes.
    effects : {"fixed", "time", "twoway", "random", "pooled"}, default "fixed"
        Those of a panel: fixed ones of the regions, of the periods or of both; random ones of the
        regions; or none.
    corrected : bool, default True
        Whether to allow for the fixed effects that were estimated (Lee and Yu, 2010). False gives
        the plain ML numbers of spreg and splm, whose standard errors are too small.
    dynamic : bool or "time", default False
        Whether to add last period's y (tau) and its spatial lag (eta). "time" adds only the first.
    robust : bool, default False
        Whether the standard errors allow for unequal variances. A panel is clustered by region.
    cluster : str, optional
        The column of clusters, within which the errors may depend on each other in any way.
    conley : float or weights, optional
        For standard errors that allow for spatial correlation, under "ols" and the GMM lag: the
        distance at which Bartlett's kernel reaches 0, on the data's geometry and in the units of
        `distance_band`; or kernel weights.
    estimator : {"ml", "gmm"}, optional
        By default "ml", unless the formula has instruments. "gmm" is two-stage least squares
        for "ols" and "lag", and Kelejian and Prucha's generalised form for "error" and "sac".
    missing : {"unobserved", "drop"}, optional
        What a row with a missing value, or a region without a row, stands for. "unobserved": it
        exists, and its values were not recorded. "drop": it does not exist, so the weights are
        subset and styled again. By default it is dropped, and a warning says what that costs.
    method : str or LogDet, default "auto"
        The back end, as for `logdet`.
    progress : bool, optional
        Whether long work shows a status line. By default it does on a terminal or in a notebook.

    Returns
    -------
    Fit
        The estimates, with their standard errors.

    Notes
    -----
    In R: ``lagsarlm``, ``errorsarlm``, ``sacsarlm``, ``spautolm``, ``lmSLX``, ``spml``, ``SDPDm``,
    ``stsls``, sphet's ``spreg``.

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
    specification = specify(
        model,
        effects,
        corrected=corrected,
        dynamic=dynamic,
        is_robust=bool(robust) or cluster is not None,
        is_panel=panel is not None,
        has_case_weights=case_weights is not None,
        has_error_weights=w_error is not None,
    )
    if not isinstance(data, pd.DataFrame):
        raise TypeError(
            f"data must be a DataFrame with the formula's columns, not {type(data).__name__}."
        )
    claim_blas_buffers()
    back_end = method if isinstance(method, LogDet) else recipe_of(method)
    whole = as_before(w, as_w(w))

    missing = check_missing(specification, missing, corrected)
    has_lags = bool(durbin)

    precisions = None if case_weights is None else case_weights_of(data, case_weights)
    usable = np.ones(len(data), bool) if precisions is None else ~np.isnan(precisions)
    timeline = timeline_of(data, panel)
    matrix = evaluate(formula, data, usable, callers_names(), timeline, bool(dynamic))
    if matrix.formula.absorbed:
        specification = with_absorbed(specification, corrected)
    specification = with_estimator(
        specification,
        estimator,
        has_instruments=bool(matrix.formula.endogenous),
        given={
            "conley": conley is not None,
            "cluster": cluster is not None,
            "case_weights": case_weights is not None,
            "w_error": w_error is not None,
            "missing='unobserved'": missing == "unobserved",
            "corrected=False": not corrected,
        },
    )

    if missing == "unobserved":
        rows = match_to_the_whole_map(data, matrix, whole, specification, has_lags)
    else:
        rows = match_rows(data, matrix, whole, w_error, specification, has_lags, missing == "drop")
    if len(rows.kept) < len(rows.source):
        specification = replace(specification, corrected=True, has_unobserved=True, lags_x=has_lags)
    check_finite(matrix, rows.labels)
    if rows.w.n < whole.n or rows.w_rows is not None:
        back_end = recipe_of(back_end)

    known = known_x(matrix, rows, specification.has_unobserved)
    levels = absorbed_levels(matrix)
    sample_from = partial(
        sample_of,
        rows=rows,
        known=known,
        levels=levels,
        specification=specification,
        precisions=precisions,
        has_lags=has_lags,
    )
    matrix, regressors = _regressors(matrix, sample_from, specification, durbin)
    sample = regressors.sample
    warn_of_a_spatial_lag_by_hand(regressors, matrix)
    warn_of_a_lag_by_hand(sample, specification, regressors.names)
    warn_of_new_islands(sample, specification, whole, rows.w)

    covariance = covariance_for(data, matrix.design, rows, robust or conley is not None, cluster)
    if conley is not None:
        covariance = with_kernel(covariance, data, rows, sample.region_codes, conley)
    if specification.estimator == "gmm":
        estimate = fit_by_moments(matrix, regressors, rows, specification, covariance)
    else:
        estimate = _maximise(specification, regressors, rows, covariance, back_end, progress)
    dropped = dropped_rows(rows, whole) if missing is None else None
    if missing is None:
        warn_of_dropped_rows(dropped, matrix, estimate)

    analysis = Analysis(
        estimate=estimate,
        terms=regressors.terms,
        w=rows.w,
        w_error=rows.w_error,
        w_rows=rows.w_rows,
        labels=rows.labels,
        places=rows.places_of(rows.kept),
        periods=None if panel is None else rows.periods,
        design=matrix.design,
        lagged=regressors.lagged,
        weights_column=case_weights if isinstance(case_weights, str) else None,
        absorbed=levels,
        dropped=dropped,
        with_x=RowsWithX(known.rows, rows.places_of(known.rows), rows.every_label[known.rows])
        if specification.has_unobserved
        else None,
    )
    for doubt in doubts_about_moments(analysis, [*regressors.names, *estimate.parameters]):
        warn(doubt)
    return Fit(regressors.names, analysis)


def _regressors(
    matrix: DesignMatrix,
    sample_from: Callable[[DesignMatrix], Sample],
    specification: Specification,
    durbin: Durbin,
) -> tuple[DesignMatrix, Regressors]:
    """X without its redundant dummies, and with its spatial lags."""
    sample = sample_from(matrix)
    effects = projection_for(specification, sample)
    if specification.has_unobserved:
        check_enough_is_left(effects.freedom, len(matrix.y), sample.x.shape[1] * (1 + bool(durbin)))
    reduced = without_redundant_dummies(matrix, effects, specification)
    if reduced is not matrix:
        sample = sample_from(reduced)
    return reduced, with_lags(sample, reduced, specification, durbin)


def _maximise(
    specification: Specification,
    regressors: Regressors,
    rows: MatchedRows,
    covariance: Covariance,
    back_end: LogDet | Recipe,
    progress: bool | None,
) -> Estimate:
    try:
        likelihood = likelihood_of(specification, regressors.sample)
    except CollinearError as error:
        raise error.named(regressors.names) from None
    with open_jacobians(
        specification.model, rows, back_end, progress, for_a_summary=specification.effects is None
    ) as jacobians:
        return likelihood.fit(jacobians, covariance)
