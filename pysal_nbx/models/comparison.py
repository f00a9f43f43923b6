"""Fits of one y, side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..estimation.effects.choice import parameter_count
from ..estimation.inference.diagnostics import chi_squared
from ..estimation.inference.nesting import is_nested
from ..estimation.results import Estimate
from ..support.messages import list_ids
from ..weights.access import store_of
from .fits import Fit, analysis_in


def compare(*fits: Fit) -> pd.DataFrame:
    """Log-likelihoods and AIC, with likelihood-ratio tests of nested pairs.

    Whether one model nests another is read from their regressors and weights, not from names.

    Parameters
    ----------
    *fits : Fit
        Of the same y on the same rows.

    Returns
    -------
    DataFrame
        A row for each fit, with parameters, logll and aic; and with against, lr, df and p for its
        test against the nearest fit that it nests. ``attrs["tests"]`` has every nested pair.

    Notes
    -----
    In R: ``anova``, ``LR.Sarlm``.

    Examples
    --------
    >>> import pysal_nbx as nbx
    >>> import geopandas, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> w = nbx.contiguity(columbus).with_style("W")
    >>> fit = nbx.fit("CRIME ~ INC + HOVAL", columbus, w)
    >>> ols = nbx.fit("CRIME ~ INC + HOVAL", columbus, w, "ols")
    >>> print(f"{nbx.compare(ols, fit).lr['lag']:.3f}")
    9.407
    """
    if not fits or not all(isinstance(fit, Fit) for fit in fits):
        kinds = list_ids([type(fit).__name__ for fit in fits]) or "nothing"
        raise TypeError(
            f"compare takes fits by nbx.fit, each as an argument of its own, not {kinds}."
        )
    estimates = [_like(fits[0], fit, number) for number, fit in enumerate(fits, 1)]
    names = names_of(fits)
    counts = [parameter_count(estimate) for estimate in estimates]
    tested = [estimate.test_log_likelihood or 0.0 for estimate in estimates]
    rows = []
    pairs = []
    for large, fit in enumerate(fits):
        tests = []
        for small in range(len(fits)):
            df = counts[large] - counts[small]
            if df > 0 and is_nested(estimates[small], estimates[large], analysis_in(fit).terms):
                test = chi_squared(2 * (tested[large] - tested[small]), df)
                pair = {"model": names[large], "against": names[small]}
                tests.append(pair | {"lr": test.statistic, "df": df, "p": test.p})
        pairs += tests
        nearest = min(tests, key=lambda test: (test["df"], test["lr"]), default={})
        rows.append({"parameters": counts[large], "logll": fit.logll, "aic": fit.aic} | nearest)
    columns = ["parameters", "logll", "aic", "against", "lr", "df", "p"]
    table = pd.DataFrame(rows, pd.Index(names, name="model"), columns)
    table.attrs["tests"] = pairs
    return table


def _name(fit: Fit) -> str:
    durbin = "durbin" if analysis_in(fit).lagged else None
    return " ".join(filter(None, [fit.model, durbin, fit.effects]))


def names_of(fits: tuple[Fit, ...]) -> list[str]:
    plain = [_name(fit) for fit in fits]
    return [
        name if plain.count(name) == 1 else f"{name} ({number})"
        for number, name in enumerate(plain, 1)
    ]


def _like(first: Fit, fit: Fit, number: int) -> Estimate:
    """The fit with its regions in the order of the first one's, which must be of the same y."""
    reference = analysis_in(first)
    analysis = analysis_in(fit)
    sample = analysis.estimate.sample
    order = store_of(analysis.w).ids.get_indexer(store_of(reference.w).ids)
    if fit.n == first.n and analysis.w.n == reference.w.n and order.min() >= 0:
        if (order != np.arange(len(order))).any():
            sample = sample.reordered(order)
        if np.allclose(sample.y, reference.estimate.sample.y, 1e-12, 0):
            return replace(analysis.estimate, sample=sample)
    raise ValueError(
        f"Fit {number} ({fit.formula!r}, {fit.n:,} rows) does not explain the same y on the same "
        f"rows as the first ({first.formula!r}, {first.n:,} rows), so their likelihoods do not "
        "compare. Drop the rows that any of them lacks, and fit again."
    )
