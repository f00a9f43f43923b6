"""Put the rows of a long table in the order of a panel: by period, and then as in the weights."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..support.arrays import Array
from ..support.messages import list_ids
from .ids import positions_of


class Cells(NamedTuple):
    """A panel has a cell for each period and region, numbered period by period."""

    ids: pd.Index
    periods: pd.Index
    # The cells that have a row, ascending, and the row of each.
    filled: Array
    rows: Array

    @property
    def is_balanced(self) -> bool:
        return len(self.filled) == len(self.ids) * len(self.periods)

    def labels(self, cells: Array) -> pd.MultiIndex:
        period, region = np.divmod(cells, len(self.ids))
        return pd.MultiIndex.from_arrays([self.ids[region], self.periods[period]])

    def row_of_each_region(self) -> Array:
        rows = np.empty(len(self.ids), int)
        rows[self.filled % len(self.ids)] = self.rows
        return rows

    def require_balance(self, way_out: str) -> None:
        if not self.is_balanced:
            empty = np.setdiff1d(np.arange(len(self.ids) * len(self.periods)), self.filled)
            raise ValueError(
                f"The panel is unbalanced: it lacks the pairs {list_ids(self.labels(empty))}. "
                f"{way_out}"
            )


def cells_of(ids: pd.Index, in_order: pd.Index, regions: pd.Index, periods: pd.Index) -> Cells:
    """The cells of rows with these ``regions`` and ``periods``. ``in_order`` has each once."""
    region_codes, seen_regions = regions.factorize()
    period_codes, seen_periods = periods.factorize()
    blank = np.flatnonzero((region_codes < 0) | (period_codes < 0))
    if blank.size:
        raise ValueError(f"The region or period is missing in rows {list_ids(blank)}. Fill it in.")
    period_codes = positions_of(in_order, seen_periods)[period_codes]
    return cells_at(ids, in_order, positions_of(ids, seen_regions)[region_codes], period_codes)


def cells_at(ids: pd.Index, in_order: pd.Index, region_codes: Array, period_codes: Array) -> Cells:
    """The same from each row's places among ``ids`` and ``in_order``."""
    cell = period_codes.astype(np.int64) * len(ids) + region_codes
    row_at = np.full(len(ids) * len(in_order), -1)
    row_at[cell] = np.arange(len(cell))
    filled = np.flatnonzero(row_at >= 0)
    cells = Cells(ids=ids, periods=in_order, filled=filled, rows=row_at[filled])
    if len(filled) < len(cell):
        repeated = cells.labels(np.flatnonzero(np.bincount(cell) > 1))
        raise ValueError(
            f"The panel has several rows for the pairs {list_ids(repeated)}. Keep one of each."
        )
    return cells
