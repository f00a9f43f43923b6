"""The weights of a panel with holes: a block for each period, subset and styled again."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import sparse

from ..links.edits import submatrix
from ..support.arrays import Array, Csr, canonical, degrees
from ..support.messages import list_ids
from ..weights.access import from_store, store_of
from ..weights.panel_rows import Cells
from ..weights.store import Store
from ..weights.w import W
from .standardisation import warn_if_no_longer_standardised


def _block(store: Store, regions: Array) -> Csr:
    if len(regions) == len(store.ids):
        return store.matrix
    return store.with_links(submatrix(store.links, regions), store.ids[regions]).matrix


def weights_over_rows(w: W, cells: Cells, is_used: bool) -> W:
    """Its regions are the rows that are present. If ``is_used``, islands follow the policy."""
    store = store_of(w)
    period, region = np.divmod(cells.filled, w.n)
    starts = np.searchsorted(period, np.arange(len(cells.periods) + 1))
    blocks = [_block(store, region[start:stop]) for start, stop in pairwise(starts)]
    matrix = canonical(sparse.block_diag(blocks, format="csr"))
    warn_if_no_longer_standardised(store, matrix)
    islands = cells.filled[degrees(matrix) == 0]
    if is_used and len(islands) and not w.zero_policy:
        raise ValueError(
            "Without the missing rows, these regions are islands in these periods: "
            f"{list_ids(cells.labels(islands))}. To give them a lag of 0, use "
            f"w.with_style({w.style!r}, zero_policy=True); or drop those rows."
        )
    return from_store(Store(pd.RangeIndex(len(period)), matrix), w.zero_policy, True)
