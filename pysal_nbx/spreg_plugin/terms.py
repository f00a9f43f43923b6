"""Which of a spreg fit's coefficients belong to one regressor. Names play no part in it.

spreg lays out X as a constant, the regressors, and their lags order by order. With regimes, the
columns that vary by regime come first, once for each regime, and the others last.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ..estimation.results import Term
from ..support.arrays import Array
from .inputs import dense
from .internals import SpregModel

# For each column after the constant: the column of its regressor, and its order of lag.
Layout: TypeAlias = list[tuple[int, int]]
Lag: TypeAlias = Callable[[Array], Array]


@dataclass(frozen=True)
class Columns:
    """X before it was split by regime. ``places`` has, for each regime, their places in beta."""

    places: Array
    has_constant: bool

    def unsplit(self, x: Array) -> Array:
        return np.column_stack([x[:, np.unique(column)].sum(axis=1) for column in self.places.T])


def columns_of(fit: SpregModel) -> Columns:
    k = fit.x.shape[1]
    if not hasattr(fit, "regimes_set"):
        first = dense(fit.x[:, :1])
        has_constant = bool(k and first[0] and np.ptp(first) <= 1e-12 * abs(first[0]))
        return Columns(places=np.arange(k)[None], has_constant=has_constant)
    flags = list(fit.cols2regi)
    count = len(fit.regimes_set)
    if fit.constant_regi and "Error" not in type(fit).__name__:
        flags.insert(0, fit.constant_regi == "many")
    # Flags beyond X are those of rho and of endogenous regressors.
    varies = np.array(flags, bool)[np.cumsum(np.where(flags, count, 1)) <= k]
    within = np.cumsum(varies) - 1 + varies.sum() * np.arange(count)[:, None]
    shared = count * varies.sum() + np.cumsum(~varies) - 1
    return Columns(np.where(varies, within, shared), bool(fit.constant_regi))


def stated_layout(count: int, lags: int, mask: object) -> Layout | None:
    """The lags in X by slx_lags and slx_vars, if they add up to ``count`` columns."""
    flags = mask if lags and isinstance(mask, list) else [True] * (count // (lags + 1))
    layout = [(i, 0) for i in range(len(flags))]
    layout += [(i, order) for order in range(1, lags + 1) for i, flag in enumerate(flags) if flag]
    return layout if len(layout) == count else None


def measured_layout(x: Array, lag: Lag, most_lags: float) -> Layout | None:
    """The columns that are the lag of an earlier one, for a fit that does not state them."""
    lagged = lag(x)
    sources = dict[int, int]()
    size = np.abs(x).max(axis=0)
    latest = x.shape[1]
    for column in range(x.shape[1] - 1, 0, -1):
        gaps = np.abs(lagged[:, : min(column, latest)] - x[:, [column]]).max(axis=0, initial=0)
        matches = np.flatnonzero(gaps <= 1e-7 * size[column])
        if not matches.size:
            break
        lag_of = {source: later for later, source in sources.items()}
        order = 1
        child = column
        while child in lag_of:
            child = lag_of[child]
            order += 1
        if order > most_lags:
            break
        sources[column] = latest = int(matches[-1])
    layout: Layout = []
    for column in range(x.shape[1]):
        root, order = layout[sources[column]] if column in sources else (column, -1)
        layout.append((root, order + 1))
    return layout if sources else None


def layout_of(
    fit: SpregModel,
    count: int,
    measure: Callable[[float], Layout | None],
    slx: tuple[int, object] | None = None,
) -> Layout:
    lags, mask = slx or vars(fit).get("_slx") or (getattr(fit, "slx_lags", None), None)
    own = getattr(fit, "slx_vars", None)
    if isinstance(own, list) or mask is None:
        mask = own
    if lags is None and "SLX" not in getattr(fit, "title", ""):
        lags = 0
    stated = None if lags is None else stated_layout(count, lags, mask)
    if stated is not None and (mask is not None or not lags):
        return stated
    layout = measure(lags or np.inf) or stated
    if layout is None:
        raise ValueError(
            f"This {type(fit).__name__} does not say which of its columns are lags, and these "
            "weights do not show it. Pass the whole fit with the weights that it was given."
        )
    return layout


def terms_of(
    fit: SpregModel, lag: Lag, slx: tuple[int, object] | None = None, layout: Layout | None = None
) -> list[Term]:
    """A term for each regressor, and for each regime if any of its coefficients varies."""
    columns = columns_of(fit)
    first = int(columns.has_constant)
    places = columns.places[:, first:]
    if layout is None:
        layout = layout_of(
            fit,
            places.shape[1],
            lambda most: measured_layout(columns.unsplit(dense(fit.x))[:, first:], lag, most),
            slx,
        )
    names = getattr(fit, "name_x", None) or [f"var_{i}" for i in range(fit.x.shape[1])]
    by_regressor: dict[int, dict[int, int]] = {}
    for column, (root, order) in enumerate(layout):
        by_regressor.setdefault(root, {})[order] = column
    terms = []
    for root, orders in by_regressor.items():
        varies = len(np.unique(places[:, list(orders.values())], axis=0)) > 1
        for regime, row in enumerate(places if varies else places[:1]):
            name = names[row[root]]
            if varies and not np.ptp(places[:, root]):
                name = f"{fit.regimes_set[regime]}_{str(name).removeprefix('_Global_')}"
            terms.append(Term(name, {order: int(row[column]) for order, column in orders.items()}))
    return sorted(terms, key=lambda term: term.places[0])
