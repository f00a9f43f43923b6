"""Fits of one y, side by side."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..estimation.inference.diagnostics import chi_squared
from ..estimation.inference.nesting import is_nested
from ..estimation.results import Fitted, parameter_count
from ..support.messages import list_ids
from ..weights.access import store_of
from .finished import finished
from .fits import Fit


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
    found = [_like(fits[0], fit, number) for number, fit in enumerate(fits, 1)]
    names = _names(fits)
    counts = list(map(parameter_count, found))
    rows = []
    pairs = []
    for fit, name, large, count in zip(fits, names, found, counts, strict=True):
        tests = [
            {
                "model": name,
                "against": names[i],
                **dict(
                    zip(
                        ("lr", "df", "p"),
                        chi_squared(2 * (fit.logll - fits[i].logll), count - counts[i]),
                        strict=True,
                    )
                ),
            }
            for i, small in enumerate(found)
            if counts[i] < count and is_nested(small, large)
        ]
        pairs += tests
        nearest = min(tests, key=lambda test: (test["df"], test["lr"]), default={})
        rows.append({"parameters": count, "logll": fit.logll, "aic": fit.aic} | nearest)
    table = pd.DataFrame(
        rows,
        pd.Index(names, name="model"),
        ["parameters", "logll", "aic", "against", "lr", "df", "p"],
    )
    table.attrs["tests"] = pairs
    return table


def _names(fits: tuple[Fit, ...]) -> list[str]:
    plain = [
        " ".join(
            [
                fit.model,
                *["durbin"] * bool(fit._origin.lagged),
                *[fit.effects or ""] * bool(fit.effects),
            ]
        )
        for fit in fits
    ]
    return [
        name if plain.count(name) == 1 else f"{name} ({number})"
        for number, name in enumerate(plain, 1)
    ]


def _like(first: Fit, fit: Fit, number: int) -> Fitted:
    """The fit with its regions in the order of the first one's, which must be of the same y."""
    reference, w, *_ = finished(first, None)
    fitted, own, *_ = finished(fit, None)
    sample = fitted.sample
    order = store_of(own).ids.get_indexer(store_of(w).ids)
    if fit.n == first.n and own.n == w.n and order.min() >= 0:
        if (order != np.arange(w.n)).any():
            sample = sample.reordered(order)
        if np.allclose(sample.y, reference.sample.y, 1e-12, 0):
            return replace(fitted, sample=sample)
    raise ValueError(
        f"Fit {number} ({fit.formula!r}, {fit.n:,} rows) does not explain the same y on the same "
        f"rows as the first ({first.formula!r}, {first.n:,} rows), so their likelihoods do not "
        "compare. Drop the rows that any of them lacks, and fit again."
    )
