"""From ``robust`` and ``cluster`` to a covariance."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import dijkstra

from ...estimation.inference.sandwich import Sandwich
from ...support.arrays import Array, binary
from ...support.messages import list_ids, warn
from ...weights.access import store_of
from ..formula.columns import column
from ..formula.design import Design
from .rows import MatchedRows

# Below this, the variance of the clusters' scores is itself too uncertain.
_FEW_CLUSTERS = 30


def _with_unobserved(codes: Array, rows: MatchedRows) -> Array:
    """The clusters, where a row without one takes its region's, or else the nearest region's."""
    by_period = codes.reshape(-1, rows.w.n)
    of_region = by_period.max(axis=0)
    known = np.flatnonzero(of_region >= 0)
    links = binary(store_of(rows.w).matrix)
    nearest = dijkstra(links, False, known, True, min_only=True)[2]
    of_region = of_region[np.where(nearest >= 0, nearest, known[0])]
    return np.where(by_period >= 0, by_period, of_region).ravel()


def sandwich_for(
    data: pd.DataFrame, design: Design, rows: MatchedRows, cluster: Hashable | None
) -> Sandwich:
    """Without a ``cluster``, each region is one."""
    timeline = design.rows.timeline
    if cluster is None and timeline is None:
        return Sandwich()
    if cluster is None and timeline is not None:
        cluster = timeline.regions.name
    if not isinstance(cluster, str | int):
        raise TypeError(
            f"cluster must name one column of the data, not be a {type(cluster).__name__}. Add the "
            "clusters to the data."
        )
    codes = pd.factorize(column(data, cluster))[0]
    blank = design.kept[codes[design.kept] < 0]
    if blank.size:
        raise ValueError(
            f"The cluster {cluster!r} is missing at {list_ids(data.index[blank])}. "
            "Fill it in, or drop those rows."
        )
    codes = np.append(codes, -1)[rows.source]
    if (codes < 0).any():
        codes = _with_unobserved(codes, rows)
    count = len(np.unique(codes[rows.places_of(design.kept)]))
    codes = pd.factorize(codes)[0]
    if count < 2:
        raise ValueError(f"The column {cluster!r} makes just one cluster. Choose a finer one.")
    if count < _FEW_CLUSTERS:
        warn(
            f"There are only {count} clusters of {cluster!r}. With fewer than "
            f"{_FEW_CLUSTERS}, clustered standard errors tend to be too small."
        )
    return Sandwich(clusters=codes, clustered_by=str(cluster))
