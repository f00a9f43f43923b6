"""From ``robust`` and ``cluster`` to a covariance."""

from collections.abc import Hashable

import pandas as pd

from ...estimation.inference.information import Covariance, inverse_information
from ...estimation.inference.sandwich import Sandwich
from ...support.messages import list_ids, warn
from ..formula.columns import column
from ..formula.design import Design
from .rows import MatchedRows

# Below this, the variance of the clusters' scores is itself too uncertain.
_FEW_CLUSTERS = 30


def covariance_for(
    data: pd.DataFrame, design: Design, rows: MatchedRows, robust: bool, cluster: Hashable | None
) -> Covariance:
    timeline = design.rows.timeline
    if cluster is None and not robust:
        return inverse_information
    if cluster is None and timeline is None:
        return Sandwich()
    if cluster is None and timeline is not None:
        cluster = timeline.regions.name
    if not isinstance(cluster, str | int):
        raise TypeError(
            f"cluster must name one column of the data, not be a {type(cluster).__name__}. Add the "
            "clusters to the data."
        )
    places = design.kept[rows.order]
    codes, distinct = pd.factorize(column(data, cluster).iloc[places])
    if (codes < 0).any():
        raise ValueError(
            f"The cluster {cluster!r} is missing at {list_ids(data.index[places[codes < 0]])}. "
            "Fill it in, or drop those rows."
        )
    if len(distinct) < 2:
        raise ValueError(f"The column {cluster!r} makes just one cluster. Choose a finer one.")
    if len(distinct) < _FEW_CLUSTERS:
        warn(
            f"There are only {len(distinct)} clusters of {cluster!r}. With fewer than "
            f"{_FEW_CLUSTERS}, clustered standard errors tend to be too small."
        )
    return Sandwich(clusters=codes, clustered_by=str(cluster))
