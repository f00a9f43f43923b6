"""Stack a panel's rows by period, as spreg wants them, wherever their labels allow.

Rows that are stacked already keep their order of periods. If the weights go by position, they also
keep their order of regions, as a cross-section does.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from libpysal.weights import WSP
from libpysal.weights import W as LibpysalW

from ..support.aliases import Data
from ..support.arrays import Array, unmasked
from ..support.messages import list_ids, warn
from ..weights.access import following, store_of
from ..weights.ids import as_labels, is_shuffle, pair_index
from ..weights.panel_rows import cells_of
from ..weights.periods import read_periods
from ..weights.w import W
from .calls import Arguments
from .inputs import (
    as_numbers,
    follow_labels,
    goes_by_position,
    line_up,
    model_weights,
    warn_of_position,
)


class RowLabels(NamedTuple):
    regions: pd.Index
    periods: pd.Index


def stack(given: Arguments) -> tuple[W, int]:
    """Replace y, x and w. Returns the weights, and the periods if the layout is wide, else 1."""
    shape = np.shape(given["y"])
    is_wide = len(shape) == 2 and shape[1] > 1
    labels = _line_up_wide(given) if is_wide else _stack_long(given)
    for name, shown in (("y", "y"), ("x", "X")):
        data = as_numbers(given[name], labels, shown)
        if isinstance(data, pd.Series) and data.name is not None:
            data = data.to_frame()
        elif np.ndim(data) == 1:
            data = np.asarray(unmasked(data)).reshape(-1, 1)
        given[name] = data
    return given["w"], shape[1] if is_wide else 1


def _take(data: Data, rows: Array) -> Data:
    if isinstance(data, pd.Series | pd.DataFrame):
        return data.iloc[rows]
    return np.asarray(unmasked(data))[rows]


def _line_up_wide(given: Arguments) -> pd.Index:
    """Put wide data in the weights' order, so that spreg's tests can take the fit."""
    ids = store_of(model_weights(given.get("w"))).ids
    w = line_up(given, ["y", "x"])
    if is_shuffle(store_of(w).ids, ids):
        rows = store_of(w).ids.get_indexer(ids)
        given.update(y=_take(given["y"], rows), x=_take(given["x"], rows), w=following(w, ids))
    return ids


def _stack_long(given: Arguments) -> pd.Index:
    """Returns a label for each row, for errors."""
    by_position = goes_by_position(given.get("w"))
    warns = isinstance(given.get("w"), LibpysalW | WSP)  # a matrix has no ids to disagree with
    given["w"] = model_weights(given.get("w"))
    ids = store_of(given["w"]).ids
    n = len(ids)
    labelled = {}
    for name in ("y", "x"):
        labels = _row_labels(given[name], ids, by_position)
        if labels is not None:
            store_of(given["w"]).check_labels(labels.regions)
            labelled[name] = labels
    leader = next(iter(labelled.values()), None)
    regions = None if leader is None else _regions_in_order(leader, ids, by_position, warns)
    if leader is None or regions is None:
        periods = _take_as_stacked(given, n, by_position, follow=leader is None)
    else:
        periods = _sort_by_labels(given, labelled, regions)
    count = len(periods)
    return pair_index(ids, periods, np.tile(np.arange(n), count), np.repeat(np.arange(count), n))


def _take_as_stacked(given: Arguments, n: int, by_position: bool, follow: bool) -> pd.Index:
    rows = len(given["y"])
    if rows % n or not rows:
        raise ValueError(
            f"The panel has {rows:,} rows, which is no multiple of the weights' {n:,} regions. "
            "Index the data by region and period, to see which rows are missing."
        )
    are_labelled = all(isinstance(given[name], pd.Series | pd.DataFrame) for name in ("y", "x"))
    if follow and are_labelled and not given["x"].index.equals(given["y"].index):
        labels = {name: as_labels(given[name].index) for name in ("y", "x")}
        follow_labels(given, ["y", "x"], labels, "y", by_position)
    return pd.RangeIndex(rows // n)


def _regions_in_order(
    labels: RowLabels, ids: pd.Index, by_position: bool, warns: bool
) -> pd.Index | None:
    """The label of the data that each row of the weights belongs to, or None to move no row."""
    n = len(ids)
    if not by_position or not labels.regions.isin(ids).all():
        return ids
    are_row_numbers = ids.equals(pd.RangeIndex(n))
    if not _is_in_periods(labels.periods, n):
        if are_row_numbers and not labels.regions.unique().equals(ids) and warns:
            warn(
                "The rows are not stacked by period, so their index is matched to the weights' ids "
                "0, 1, ... If it only holds old row numbers, stack the rows by period instead, "
                "each in the order of the weights."
            )
        return ids
    first = labels.regions[:n]
    if _repeats_in_each_period(labels.regions, n) and first.is_unique:
        if warns and not first.equals(ids):
            warn_of_position()
        return first
    if not are_row_numbers:
        return ids
    if warns:
        warn_of_position()
    return None


def _periods_in_order(labels: RowLabels, n: int) -> pd.Index:
    as_met = labels.periods.unique()
    by_time = read_periods(as_met)[0]
    return as_met if by_time.doubt or _is_in_periods(labels.periods, n) else by_time.labels


def _sort_by_labels(given: Arguments, labelled: dict[str, RowLabels], ids: pd.Index) -> pd.Index:
    n = len(ids)
    periods = _periods_in_order(next(iter(labelled.values())), n)
    orders = {}
    for name, labels in labelled.items():
        own = _periods_in_order(labels, n)
        is_stacked = all(_is_in_periods(other.periods, n) for other in labelled.values())
        if len(own) == len(periods) and own.isin(periods).all():
            own = periods
        elif not is_stacked or len(own) != len(periods):
            raise ValueError(
                f"y has the periods {list_ids(periods)}, and X has {list_ids(own)}. Give both the "
                "same."
            )
        cells = cells_of(ids, own, labels.regions, labels.periods)
        cells.require_balance("Add those rows, or drop their regions or periods.")
        orders[name] = cells.rows
    for name in ("y", "x"):
        # Data without such labels lies beside the data that has them.
        order = orders.get(name, next(iter(orders.values())))
        if len(given[name]) != len(order):
            raise ValueError(
                f"y and X must have as many rows, but {name} has {len(given[name]):,}."
            )
        given[name] = _take(given[name], order)
    return periods


def _is_in_periods(labels: pd.Index, n: int) -> bool:
    """Whether each block of n rows has one label."""
    if len(labels) % n:
        return False
    blocks = labels.factorize()[0].reshape(-1, n)
    return bool((blocks == blocks[:, :1]).all())


def _repeats_in_each_period(labels: pd.Index, n: int) -> bool:
    blocks = labels.factorize()[0].reshape(-1, n)
    return bool((blocks == blocks[0]).all())


def _row_labels(data: Data, ids: pd.Index, by_position: bool) -> RowLabels | None:
    """Each row's region and period, or None if the index does not name the regions."""
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    index = data.index
    if index.nlevels == 1:
        return _of_regions_alone(index, ids, by_position)
    if index.nlevels > 2:
        return None
    levels = [index.get_level_values(level) for level in (0, 1)]
    region = _level_of_regions(levels, ids, by_position)
    return None if region is None else RowLabels(levels[region], levels[1 - region])


def _of_regions_alone(index: pd.Index, ids: pd.Index, by_position: bool) -> RowLabels | None:
    """Labels from an index of regions, each of whose rows are taken in the order of time."""
    n = len(ids)
    if index.is_unique or not index.isin(ids).all():
        return None
    codes, distinct = index.factorize()
    if _is_in_periods(index, n) and (by_position or len(distinct) < n):
        return None
    is_by_period = len(codes) % n == 0 and (np.sort(codes.reshape(-1, n)) == np.arange(n)).all()
    is_by_region = (np.diff(codes) >= 0).all()
    if not (is_by_period or is_by_region):
        return None
    return RowLabels(index, pd.Index(pd.Series(codes).groupby(codes).cumcount()))


def _level_of_regions(levels: list[pd.Index], ids: pd.Index, by_position: bool) -> int | None:
    """The level that holds the ids, or None for other labels on rows that are stacked already."""
    n = len(ids)
    distinct = [level.unique() for level in levels]
    mismatches = [(~ids.isin(labels)).sum() + (~labels.isin(ids)).sum() for labels in distinct]
    in_periods = [_is_in_periods(level, n) for level in levels]
    if mismatches == [0, 0]:
        names = [level.name for level in levels]
        if ids.name is not None and ids.name in names:
            return names.index(ids.name)
        if by_position and any(in_periods):
            return in_periods.index(False)
        raise ValueError(
            "Both levels of the index hold the weights' ids, so it is unclear which are the "
            "periods. Give the periods other labels, such as years."
        )
    best = int(np.argmin(mismatches))
    if (mismatches[best] and any(in_periods)) or (by_position and in_periods[best]):
        return None
    if 2 * mismatches[best] < n or (mismatches[best] < n and len(levels[0]) % n):
        return best
    raise ValueError(
        f"Neither level of the index holds the weights' ids ({list_ids(ids)}), and the rows are "
        "not stacked by period. Index the data by those ids and the period."
    )
