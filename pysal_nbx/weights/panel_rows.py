"""Put the rows of a long table in the order of a panel: by period, and then as in the weights."""

from contextlib import suppress

import numpy as np
import pandas as pd

from ..support.arrays import Array
from ..support.messages import list_ids
from .ids import positions_of


def panel_order(ids: pd.Index, regions: pd.Index, periods: pd.Index) -> tuple[Array, pd.Index]:
    """For each place in the panel its row in the table, and the periods in their order."""
    region, seen = regions.factorize()
    period, names = periods.factorize()
    if (blank := np.flatnonzero((region < 0) | (period < 0))).size:
        raise ValueError(f"The region or period is missing in rows {list_ids(blank)}. Fill it in.")
    with suppress(TypeError):
        by_time = names.argsort()
        period, names = by_time.argsort()[period], names[by_time]
    n = len(ids)
    places = period * n + positions_of(ids, seen)[region]
    counts = np.bincount(places, minlength=n * len(names))
    for wrong, problem, way_out in (
        (counts > 1, "has several rows for", "Keep one of each."),
        (
            counts == 0,
            "is unbalanced: it lacks",
            "Add those rows, or drop their regions or periods.",
        ),
    ):
        if (at := np.flatnonzero(wrong)).size:
            pairs = pd.MultiIndex.from_arrays([ids[at % n], names[at // n]])
            raise ValueError(f"The panel {problem} the pairs {list_ids(pairs)}. {way_out}")
    order = np.empty(len(places), np.intp)
    order[places] = np.arange(len(places))
    return order, pd.Index(names)
