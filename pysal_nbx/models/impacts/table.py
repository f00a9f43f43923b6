"""Direct, indirect and total effects of a fit, as a table."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from ...estimation.inference.impacts import Feedback, Impacts, immediate_feedback
from ...estimation.inference.long_run import is_stable, long_run_feedback
from ...estimation.inference.tests import residual_freedom, two_sided
from ...jacobian.logdets import jacobian_for
from ...support.aliases import WeightsLike
from ...support.arrays import Array
from ...support.messages import check_option
from ...weights.access import store_of
from ...weights.w import as_w
from ..result.analysis import Analysis, design_matrix_of
from ..result.any_fit import AnyFit, analyses_by_regime
from .marginal_changes import Variable

Horizon: TypeAlias = Literal["short", "long"]
EFFECTS = ("direct", "indirect", "total")


def impacts(
    fit: AnyFit,
    w: WeightsLike | None = None,
    *,
    of: str | Sequence[str] | None = None,
    horizon: Horizon = "short",
    by_region: bool = False,
    progress: bool | None = None,
) -> pd.DataFrame:
    """The effects of each regressor, exact for every style and with islands.

    Standard errors come from the delta method.

    Parameters
    ----------
    fit : Fit or spreg model
        A fit by `fit`, by an ML lag or error class of spreg (panels too), or by
        :class:`spreg.GM_Lag`.
    w : weights, optional
        Those of the fit. A `Fit` holds its own.
    of : str or sequence of str, optional
        Columns of a `Fit`'s data. Each gets its average marginal effect through every term that
        uses it, or for a category the change from the baseline. By default each column of X gets
        its own effect.
    horizon : {"short", "long"}, default "short"
        For a dynamic fit: in the period of a change, or where a lasting change leads.
    by_region : bool, default False
        Whether to give the effects on each region in place of their averages.
    progress : bool, optional
        Whether long work shows a status line. By default it does on a terminal or in a notebook.

    Returns
    -------
    DataFrame
        A row for each regressor, with direct, indirect and total, each also with ``_se`` and
        ``_p``. By region, a row for each id, and a column for each regressor and effect.

    Notes
    -----
    In R: ``impacts``, ``impactsSDPDm``.

    Examples
    --------
    >>> import pysal_nbx as nbx
    >>> import geopandas, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> w = nbx.contiguity(columbus).with_style("W")
    >>> fit = nbx.fit("CRIME ~ INC + HOVAL", columbus, w)
    >>> nbx.impacts(fit).total.round(3).to_dict()
    {'INC': -1.819, 'HOVAL': -0.462}
    """
    horizon = check_option("horizon", horizon, get_args(Horizon))
    tables = [_table(part, of, horizon, by_region, progress) for part in analyses_by_regime(fit, w)]
    if not by_region:
        return pd.concat(tables)
    table = pd.concat(tables, axis=1)
    if w is None:
        return table
    ids = store_of(as_w(w)).ids
    present = ids[ids.isin(table.index)]
    return table.reindex(present) if len(present) == len(table) else table


def _effects(
    analysis: Analysis,
    calculator: Impacts,
    of: str | Sequence[str] | None,
    horizon: Horizon,
    by_region: bool,
) -> Iterator[tuple[object, Array]]:
    if of is None:
        of_term = calculator.of_term_by_region if by_region else calculator.of_term
        yield from ((term.name, of_term(term)) for term in analysis.terms)
        return
    if analysis.design is None:
        raise TypeError(f"of= needs a formula, which a {analysis.made_by} lacks. Use nbx.fit.")
    matrix = design_matrix_of(analysis)
    of_change = calculator.of_change_by_region if by_region else calculator.of_change
    for name in [of] if isinstance(of, str | int) else of:
        variable = Variable(str(name), analysis, matrix, is_lasting=horizon == "long")
        yield from ((label, of_change(change)) for label, change in variable.changes())


def _feedback(analysis: Analysis, horizon: Horizon) -> Feedback:
    estimate = analysis.estimate
    if horizon == "short":
        return immediate_feedback(estimate)
    if not estimate.specification.time_lags:
        raise ValueError("horizon='long' needs a fit with dynamic=. This one has only 'short'.")
    if not is_stable(estimate, store_of(analysis.w).spectrum):
        raise ValueError(
            "The fitted process is not stable, so it settles nowhere and has no long-run impacts. "
            "Use horizon='short', or fit differences: diff(y) ~ diff(x)."
        )
    return long_run_feedback(estimate)


def _table(
    analysis: Analysis,
    of: str | Sequence[str] | None,
    horizon: Horizon,
    by_region: bool,
    progress: bool | None,
) -> pd.DataFrame:
    estimate = analysis.estimate
    record = estimate.record
    # Where a fit took no factor, neither do its averages: any series will do for the solves.
    method = "auto" if record is None or record.exact or by_region else "monte_carlo"
    feedback = _feedback(analysis, horizon)
    has_lag = estimate.rho is not None
    with (
        jacobian_for(analysis.w_of_arrays, method, progress).task()
        if has_lag
        else nullcontext() as jacobian
    ):
        calculator = Impacts(estimate, analysis.terms, feedback, jacobian)
        named = list(_effects(analysis, calculator, of, horizon, by_region))
    names = pd.Index([name for name, _ in named], name="variable", tupleize_cols=False)
    values = np.array([effects for _, effects in named])
    return _by_region(analysis, names, values) if by_region else _averages(analysis, names, values)


def _by_region(analysis: Analysis, names: pd.Index, values: Array) -> pd.DataFrame:
    levels = [names.repeat(len(EFFECTS)), pd.Index(EFFECTS * len(names))]
    columns = pd.MultiIndex.from_arrays(levels, names=["variable", "effect"])
    sample = analysis.estimate.sample
    side_by_side = np.hstack(list(values)) if len(names) else np.zeros((sample.regions, 0))
    if sample.cells is not None:  # each region's mean over its rows
        side_by_side = pd.DataFrame(side_by_side).groupby(sample.region_codes).mean().to_numpy()
    return pd.DataFrame(side_by_side, store_of(analysis.w).ids, columns)


def _averages(analysis: Analysis, names: pd.Index, values: Array) -> pd.DataFrame:
    effects, errors = values.reshape(-1, 2, len(EFFECTS)).swapaxes(0, 1)
    z = np.divide(effects, errors, out=np.full_like(errors, np.nan), where=errors > 0)
    is_robust = analysis.estimate.robustness is not None
    freedom = residual_freedom(analysis.estimate) if is_robust else np.inf
    columns = [name + ending for ending in ("", "_se", "_p") for name in EFFECTS]
    table = pd.DataFrame(np.hstack([effects, errors, two_sided(z, freedom)]), names, columns)
    table.attrs["df"] = freedom
    return table
