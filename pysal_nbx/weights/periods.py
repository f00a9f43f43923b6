"""The order in time of a panel's periods."""

import re

import numpy as np
import pandas as pd

from ..support.arrays import Array
from ..support.messages import list_ids, warn

_DIGITS = re.compile(r"([0-9]+)")
# Months and years differ in length by up to a tenth, and are still even steps.
_EVEN_DATES = 1.12


def _numbers_in_text(labels: list[str]) -> list[tuple[int, ...]] | None:
    """For "t1", "t10" or "2020Q1", "2020-03-01": one pattern, with the year first."""
    pieces = [_DIGITS.split(label) for label in labels]
    if len({tuple(parts[::2]) for parts in pieces}) > 1 or len(pieces[0]) == 1:
        return None
    if len(pieces[0]) > 3 and any(len(parts[1]) != 4 for parts in pieces):
        return None
    return [tuple(map(int, parts[1::2])) for parts in pieces]


def _without_categories(periods: pd.Index) -> pd.Index:
    if isinstance(periods, pd.CategoricalIndex) or periods.dtype == object:
        return pd.Index(periods.tolist(), tupleize_cols=False)
    return periods


def _is_ordered_category(periods: pd.Index) -> bool:
    return isinstance(periods.dtype, pd.CategoricalDtype) and bool(periods.dtype.ordered)


def time_order(periods: pd.Index) -> Array | None:
    """What sorts distinct periods by time, or None if their labels do not tell."""
    if _is_ordered_category(periods):
        return periods.argsort()
    periods = _without_categories(periods)
    labels = periods.tolist()
    if all(isinstance(label, str) for label in labels):
        keys = _numbers_in_text(labels)
        return None if keys is None else np.array(sorted(range(len(keys)), key=keys.__getitem__))
    try:
        return periods.argsort()
    except TypeError:
        return None


def require_time_order(periods: pd.Index, purpose: str) -> Array:
    order = time_order(periods)
    if order is None:
        raise ValueError(
            f"{purpose} needs the order of the periods, which the labels {list_ids(periods)} do "
            "not tell. Give them as numbers, as dates or as an ordered category: "
            "pd.Categorical(labels, categories=in_order, ordered=True)."
        )
    return order


def gaps_between(periods: pd.Index) -> tuple[Array, float] | None:
    """The steps between sorted periods, and the ratio up to which two count as equal."""
    if _is_ordered_category(periods):
        return np.diff(pd.Categorical(periods).codes).astype(float), 1.0
    periods = _without_categories(periods)
    if isinstance(periods, pd.PeriodIndex):
        return np.diff([period.ordinal for period in periods]).astype(float), 1.0
    if pd.api.types.infer_dtype(periods) in ("datetime64", "datetime", "date"):
        dates = pd.to_datetime(periods)
        return np.asarray((dates[1:] - dates[:-1]) / pd.Timedelta(days=1)), _EVEN_DATES
    if pd.api.types.is_numeric_dtype(periods):
        return np.diff(periods.to_numpy(float)), _EVEN_DATES if periods.dtype.kind == "f" else 1.0
    keys = _numbers_in_text(list(map(str, periods)))
    if keys is None or len(keys[0]) > 1:
        return None
    return np.diff(np.ravel(keys)).astype(float), 1.0


def warn_of_uneven_gaps(periods: pd.Index) -> None:
    """``periods`` are distinct and in the order of time."""
    measured = gaps_between(periods) if len(periods) > 2 else None
    if measured is None:
        return
    gaps, tolerance = measured
    longer = np.flatnonzero(gaps > tolerance * gaps.min())
    if longer.size:
        warn(
            f"The periods are unevenly spaced, with longer gaps after {list_ids(periods[longer])}. "
            "Each period counts as one step after the one before, however long that is."
        )
