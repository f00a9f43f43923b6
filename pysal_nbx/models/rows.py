"""Match a table's rows to the weights, by label."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..links.standardised import intended_row_sum
from ..support.aliases import Data
from ..support.arrays import Array, Csr
from ..support.messages import list_ids, warn
from ..weights.access import following, store_of
from ..weights.ids import as_floats, as_ids, as_labels, match_labels, warn_if_row_numbers
from ..weights.panel_rows import cells_of
from ..weights.periods import time_order
from ..weights.store import Store
from ..weights.w import W
from .formulas.columns import column
from .formulas.design import DesignMatrix
from .formulas.timeline import Timeline
from .map_check import warn_if_scattered


class Rows(NamedTuple):
    # For the regions that stay.
    w: W
    # For each place in a fit's arrays, its place among the complete rows.
    order: Array
    labels: pd.Index
    periods: int


def _check_regions(ids: pd.Index, regions: pd.Index, what: str) -> None:
    absent = ids[~ids.isin(regions)]
    unknown = regions[~regions.isin(ids)]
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


def timeline_of(data: pd.DataFrame, panel: Sequence[str] | None) -> Timeline | None:
    if panel is None:
        return None
    if isinstance(panel, str) or len(panel) != 2:
        raise ValueError(
            f"panel must name the columns of the region and the period, not {panel!r}."
        )
    regions, periods = (pd.Index(column(data, name), name=name, copy=True) for name in panel)
    is_blank = regions.isna() | periods.isna()
    if is_blank.any():
        raise ValueError(
            f"The region or period is missing in rows {list_ids(data.index[is_blank])}. Fill it in."
        )
    return Timeline(regions, periods)


def _warn_of_dropped_rows(data: pd.DataFrame, matrix: DesignMatrix) -> None:
    is_dropped = np.ones(len(data), bool)
    is_dropped[matrix.design.kept] = False
    timeline = matrix.design.rows.timeline
    if matrix.looks_back and timeline is not None:
        # The first periods serve as the past of the others.
        period = timeline.in_order[0]
        is_dropped &= period >= period[matrix.design.kept].min()
    if is_dropped.any():
        warn(
            f"Dropped {is_dropped.sum():,} of {len(data):,} rows for missing values: "
            f"{list_ids(data.index[is_dropped])}. The weights are subset to the rest, and styled "
            "again."
        )


def warn_if_no_longer_standardised(whole: Store, subset: Csr) -> None:
    """A matrix that came row-standardised has the style B, which keeps its weights as they are."""
    if intended_row_sum(whole.matrix) == 1 and subset.nnz and intended_row_sum(subset) != 1:
        warn(
            f"The weights' rows sum to 1, but their style is {whole.style!r}, so without the "
            "missing rows they no longer do. To standardise them again, pass w.with_style('W')."
        )


def match_rows(data: pd.DataFrame, matrix: DesignMatrix, w: W) -> Rows:
    """The weights' order is kept."""
    ids = store_of(w).ids
    complete = matrix.design.kept
    panel = matrix.design.rows.timeline
    if panel is None:
        regions = as_ids(data.index)
        if not regions.equals(ids):
            _check_regions(ids, regions, "The data's index")
            warn_if_row_numbers(ids, regions, "The data")
    else:
        regions = panel.regions
        periods = panel.periods
        _check_regions(ids, regions.unique(), f"The column {regions.name!r}")
    if len(complete) < len(data):
        _warn_of_dropped_rows(data, matrix)
        whole = store_of(w)
        w = following(w, ids[ids.isin(regions[complete])])
        warn_if_no_longer_standardised(whole, store_of(w).matrix)
    kept = store_of(w).ids
    if panel is None:
        order = (
            np.arange(len(kept)) if regions.equals(kept) else regions[complete].get_indexer(kept)
        )
        warn_if_scattered(data, complete[order], store_of(w))
        return Rows(w, order, data.index[complete], 1)
    names = periods[complete].unique()
    by_time = time_order(names)
    names = names[names.map(str).argsort() if by_time is None else by_time]
    cells = cells_of(kept, names, regions[complete], periods[complete])
    cells.require_balance("Add those rows, or drop their regions or periods.")
    order = cells.rows
    labels = pd.MultiIndex.from_arrays([regions[complete], periods[complete]])
    warn_if_scattered(data, complete[order[: w.n]], store_of(w))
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
