"""Stack a panel's rows by period, as spreg wants them, wherever their labels allow."""

import numpy as np
import pandas as pd

from ..support.aliases import Data
from ..support.arrays import Array
from ..support.messages import list_ids
from ..weights.access import store_of
from ..weights.ids import as_labels, is_shuffle, pair_index
from ..weights.panel_rows import panel_order
from ..weights.w import W
from .calls import Arguments
from .door import as_numbers, line_up, model_weights


def stack(given: Arguments) -> tuple[W, int]:
    """Replace y, x and w. Returns the weights, and the periods if the layout is wide, else 1."""
    shape = np.shape(given["y"])
    if len(shape) == 2 and shape[1] > 1:
        w, periods = line_up(given, ["y", "x"]), shape[1]
        labels = store_of(w).ids
    else:
        given["w"] = w = model_weights(given.get("w"))
        labels, periods = _stack_long(given, store_of(w).ids), 1
    for name, shown in (("y", "y"), ("x", "X")):
        data = as_numbers(given[name], labels, shown)
        if isinstance(data, pd.Series) and data.name is not None:
            data = data.to_frame()
        elif np.ndim(data) == 1:
            data = np.asarray(data).reshape(-1, 1)
        given[name] = data
    return w, periods


def _stack_long(given: Arguments, ids: pd.Index) -> pd.Index:
    """Returns a label for each row, for errors."""
    found = {name: _order(given[name], ids) for name in ("y", "x")}
    known = [item for item in found.values() if item is not None]
    if not known:
        rows, y, x = len(given["y"]), given["y"], given["x"]
        if rows % len(ids) or not rows:
            raise ValueError(
                f"The panel has {rows:,} rows, which is no multiple of the weights' {len(ids):,} "
                "regions. Index the data by region and period, to see which rows are missing."
            )
        labelled = all(isinstance(data, pd.Series | pd.DataFrame) for data in (y, x))
        if (
            labelled
            and not x.index.equals(y.index)
            and is_shuffle(as_labels(x.index), as_labels(y.index))
        ):
            given["x"] = x.iloc[as_labels(x.index).get_indexer(as_labels(y.index))]
        periods: pd.Index = pd.RangeIndex(rows // len(ids))
    else:
        periods = known[0][1]
        if not periods.equals(known[-1][1]):
            raise ValueError(
                f"y has the periods {list_ids(periods)}, and X has {list_ids(known[-1][1])}. Give "
                "both the same."
            )
        for name, item in found.items():
            # Data without such labels lies beside the data that has them.
            data, order = given[name], (item or known[0])[0]
            if len(data) != len(order):
                raise ValueError(f"y and X must have as many rows, but {name} has {len(data):,}.")
            given[name] = (
                data.iloc[order]
                if isinstance(data, pd.Series | pd.DataFrame)
                else np.asarray(data)[order]
            )
    n, count = len(ids), len(periods)
    return pair_index(ids, periods, np.tile(np.arange(n), count), np.repeat(np.arange(count), n))


def _order(data: Data, ids: pd.Index) -> tuple[Array, pd.Index] | None:
    if not isinstance(data, pd.Series | pd.DataFrame):
        return None
    index = data.index
    if not isinstance(index, pd.MultiIndex) or index.nlevels != 2:
        if index.is_unique or not index.isin(ids).all() or not _is_in_blocks(index, len(ids)):
            return None
        # Only the regions are named, so each one's rows are taken to be in the order of time.
        return panel_order(ids, index, pd.Index(pd.Series(0, index).groupby(level=0).cumcount()))
    levels = [index.get_level_values(i) for i in (0, 1)]
    if (region := _level_of_regions(index.remove_unused_levels(), ids)) is None:
        return None
    return panel_order(ids, levels[region], levels[1 - region])


def _is_in_blocks(index: pd.Index, n: int) -> bool:
    """Whether the rows go region by region, or period by period."""
    codes = index.factorize()[0]
    by_period = len(codes) % n == 0 and (np.sort(codes.reshape(-1, n)) == np.arange(n)).all()
    return bool(by_period or (np.diff(codes) >= 0).all())


def _level_of_regions(index: pd.MultiIndex, ids: pd.Index) -> int | None:
    """The level that holds the ids, or None for other labels on rows that are stacked already."""
    shares = [len(ids) - ids.isin(level).sum() + (~level.isin(ids)).sum() for level in index.levels]
    best = int(np.argmin(shares))
    if shares[best] == 0 and shares[1 - best] == 0:
        if ids.name is None or ids.name not in index.names:
            raise ValueError(
                "Both levels of the index hold the weights' ids, so it is unclear which are the "
                "periods. Give the periods other labels, such as years."
            )
        return list(index.names).index(ids.name)
    n = len(ids)
    if shares[best] and len(index) % n == 0:
        for time in (0, 1):
            blocks, others = (
                codes.reshape(-1, n) for codes in (index.codes[time], index.codes[1 - time])
            )
            if (blocks == blocks[:, :1]).all() and (others == others[0]).all():
                return None
    if 2 * shares[best] < n or (shares[best] < n and len(index) % n):
        return best
    raise ValueError(
        f"Neither level of the index holds the weights' ids ({list_ids(ids)}), and the rows are "
        "not stacked by period. Index the data by those ids and the period."
    )
