"""Match a table's rows to the weights, by label."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..support.aliases import Data
from ..support.arrays import Array
from ..support.messages import list_ids, warn
from ..weights.access import following, store_of
from ..weights.ids import as_floats, as_ids, as_labels, match_labels, warn_if_row_numbers
from ..weights.panel_rows import panel_order
from ..weights.w import W
from .formulas import column


class Rows(NamedTuple):
    # For the regions that stay.
    w: W
    # For each place in a fit's arrays, its place among the complete rows.
    order: Array
    labels: pd.Index
    periods: int


def _check_regions(ids: pd.Index, regions: pd.Index, what: str) -> None:
    absent, unknown = ids[~ids.isin(regions)], regions[~regions.isin(ids)]
    if len(unknown):
        raise ValueError(
            f"{what} is matched to the weights by label, but has the unknown ids "
            f"{list_ids(unknown)}. The weights have {list_ids(ids)}: label the data by those."
        )
    if len(absent):
        raise ValueError(
            f"{what} lacks the ids {list_ids(absent)} of the weights. If those rows were dropped "
            "on purpose, use w.align(data) or w.subset(...)."
        )


def match_rows(data: pd.DataFrame, complete: Array, w: W, panel: Sequence[str] | None) -> Rows:
    """``complete`` are the rows without a missing value. The weights' order is kept."""
    ids = store_of(w).ids
    if panel is None:
        regions = as_ids(data.index)
        if not regions.equals(ids):
            _check_regions(ids, regions, "The data's index")
            warn_if_row_numbers(ids, regions, "The data")
    else:
        if isinstance(panel, str) or len(panel) != 2:
            raise ValueError(
                f"panel must name the columns of the region and the period, not {panel!r}."
            )
        regions, periods = (pd.Index(column(data, name)) for name in panel)
        _check_regions(ids, regions.dropna().unique(), f"The column {panel[0]!r}")
    if dropped := len(data) - len(complete):
        left_out = np.setdiff1d(np.arange(len(data)), complete)
        warn(
            f"Dropped {dropped:,} of {len(data):,} rows for missing values: "
            f"{list_ids(data.index[left_out])}. The weights are subset to the rest, and styled "
            "again."
        )
        w = following(w, ids[ids.isin(regions[complete])])
    kept = store_of(w).ids
    if panel is None:
        order = (
            np.arange(len(kept)) if regions.equals(kept) else regions[complete].get_indexer(kept)
        )
        return Rows(w, order, data.index[complete], 1)
    order, names = panel_order(kept, regions[complete], periods[complete])
    labels = pd.MultiIndex.from_arrays([regions[complete], periods[complete]], names=list(panel))
    return Rows(w, order, labels, len(names))


def case_weights_of(data: pd.DataFrame, given: str | Data) -> Array:
    """One for each row of the data, with NaN where it is missing."""
    if isinstance(given, str):
        given = column(data, given)
    elif isinstance(given, pd.Series) and not given.index.equals(data.index):
        places = match_labels(as_labels(data.index), given.index, "case_weights")
        given = given if places is None else given.iloc[places]
    values = as_floats(given, "case_weights")
    if values.shape != (len(data),):
        raise ValueError(
            f"case_weights must have one value for each of {len(data):,} rows, not shape "
            f"{values.shape}."
        )
    if (wrong := (values <= 0) | np.isinf(values)).any():
        raise ValueError(
            "case_weights must be positive and finite, but are not at "
            f"{list_ids(data.index[wrong])}. To leave a row out, make its weight NaN."
        )
    return values
