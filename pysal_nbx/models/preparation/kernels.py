"""From ``conley`` to a covariance."""

from numbers import Real

import geopandas
import numpy as np
import pandas as pd
from scipy import sparse

from ...builders.inputs import holds_geometry
from ...builders.spaces import PointSpace, read_space
from ...estimation.inference.conley import Conley
from ...support.aliases import WeightsLike
from ...support.arrays import Array
from ...support.messages import check_length, list_ids, warn
from ...weights.access import store_of
from ...weights.w import as_w
from .rows import MatchedRows

# With more than this share of all pairs in reach, the errors shrink: the scores sum to zero.
_WIDE_SHARE = 0.1


def _bartlett(data: pd.DataFrame, first_rows: Array, reach: float) -> tuple[sparse.coo_array, str]:
    if not holds_geometry(data):
        raise TypeError(
            "A distance for conley needs a GeoDataFrame, and the data have no geometry. Add it, or "
            "pass kernel weights."
        )
    if not 0 < check_length("conley", reach) < np.inf:
        raise ValueError(f"conley must be a positive, finite distance, not {reach!r}.")
    geometry = geopandas.GeoSeries(data.geometry.iloc[first_rows])
    if not geometry.index.is_unique:
        geometry.index = pd.RangeIndex(len(geometry))
    space = read_space(geometry, None, False, None)
    assert isinstance(space, PointSpace)
    pairs = space.pairs(reach)
    pairs.data = 1 - pairs.data / reach
    if not pairs.nnz:
        warn(
            f"No two regions lie within conley={reach:g} of each other, so the errors are only "
            f"robust. Distances here are in {space.unit}."
        )
    return pairs, space.unit


def _given_kernel(kernel: WeightsLike, ids: pd.Index) -> sparse.coo_array:
    w = as_w(kernel)
    own_ids = store_of(w).ids
    if not ids.isin(own_ids).all():
        raise ValueError(
            f"The kernel weights of conley lack the ids {list_ids(ids[~ids.isin(own_ids)])}. "
            "Build them with the ids of w."
        )
    order = own_ids.get_indexer(ids)
    entries = store_of(w).matrix[order][:, order].tocoo()
    is_own = entries.row == entries.col
    is_scaled = w.style != "B" or not np.allclose(entries.data[is_own], 1, 0, 1e-6)
    if is_scaled or entries.data.max(initial=0) > 1 + 1e-6 or entries.data.min(initial=0) < 0:
        raise ValueError(
            "The kernel weights of conley must fall from 1, at distance 0, towards 0, and have no "
            "style. Pass a distance, or libpysal's Kernel with function='triangular'."
        )
    entries.data = np.where(is_own, 0, entries.data / 2)
    return entries


def conley_for(
    data: pd.DataFrame, rows: MatchedRows, region_codes: Array, conley: float | WeightsLike
) -> Conley:
    places = np.sort(rows.places_of(rows.kept))
    used, first, numbers = np.unique(region_codes[places], return_index=True, return_inverse=True)
    regions = np.full(len(region_codes), -1)
    regions[places] = numbers
    if isinstance(conley, bool | np.bool_ | str):
        raise TypeError(f"conley must be a distance or kernel weights, not {conley!r}.")
    if isinstance(conley, Real):
        half_kernel, unit = _bartlett(data, rows.source[places[first]], float(conley))
        description = f"Conley, within {conley:g}"
        units = f" Distances here are in {unit}."
    else:
        half_kernel = _given_kernel(conley, store_of(rows.w).ids[used])
        description = "Conley, by kernel weights"
        units = ""
    share = 2 * half_kernel.sum() / len(used) ** 2
    if share > _WIDE_SHARE:
        warn(
            f"The kernel of conley has a mean weight of {share:.2f} over all pairs. Above "
            f"{_WIDE_SHARE}, its standard errors are far too small. Use a shorter reach.{units}"
        )
    return Conley(regions, half_kernel, description)
