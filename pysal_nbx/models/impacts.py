"""Direct, indirect and total effects of a fit, as a table."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..estimation.inference.impacts import average_effects, regional_effects
from ..jacobian.logdets import jacobian_for
from ..support.aliases import WeightsLike
from ..weights.access import store_of
from ..weights.w import as_w
from .analysis import Analysis
from .any_fit import AnyFit, analyses_by_regime

_EFFECTS = ("direct", "indirect", "total")


def impacts(
    fit: AnyFit, w: WeightsLike, *, by_region: bool = False, progress: bool | None = None
) -> pd.DataFrame:
    """The effects of each regressor, exact for every style and with islands.

    Standard errors come from the delta method.

    Parameters
    ----------
    fit : Fit or spreg model
        A fit by `fit`, by an ML lag or error class of spreg (panels too), or by
        :class:`spreg.GM_Lag`.
    w : weights
        Those of the fit.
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
    In R: ``impacts``.

    Examples
    --------
    >>> import pysal_nbx as nbx
    >>> import geopandas, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> w = nbx.contiguity(columbus).with_style("W")
    >>> fit = nbx.fit("CRIME ~ INC + HOVAL", columbus, w)
    >>> nbx.impacts(fit, w).total.round(3).to_dict()
    {'INC': -1.819, 'HOVAL': -0.462}
    """
    tables = [_table(part, by_region, progress) for part in analyses_by_regime(fit, w)]
    if not by_region:
        return pd.concat(tables)
    table = pd.concat(tables, axis=1)
    ids = store_of(as_w(w)).ids
    present = ids[ids.isin(table.index)]
    return table.reindex(present) if len(present) == len(table) else table


def _table(analysis: Analysis, by_region: bool, progress: bool | None) -> pd.DataFrame:
    estimate = analysis.estimate
    record = analysis.estimate.record
    names = pd.Index([term.name for term in analysis.terms], name="variable", tupleize_cols=False)
    # Where a fit took no factor, neither do its averages: any series will do for the solves.
    method = "auto" if record is None or record.exact or by_region else "monte_carlo"
    with (
        nullcontext()
        if estimate.rho is None
        else jacobian_for(analysis.w, method, progress).task() as jacobian
    ):
        if by_region:
            values = regional_effects(estimate, analysis.terms, jacobian).reshape(analysis.w.n, -1)
            levels = [names.repeat(len(_EFFECTS)), pd.Index(_EFFECTS * len(names))]
            return pd.DataFrame(
                values,
                store_of(analysis.w).ids,
                pd.MultiIndex.from_arrays(levels, names=["variable", "effect"]),
            )
        effects, errors = average_effects(estimate, analysis.terms, jacobian)
    z = np.divide(np.abs(effects), errors, out=np.full_like(errors, np.nan), where=errors > 0)
    columns = [name + ending for ending in ("", "_se", "_p") for name in _EFFECTS]
    return pd.DataFrame(np.hstack([effects, errors, 2 * ndtr(-z)]), names, columns)
