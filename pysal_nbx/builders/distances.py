"""Neighbours by distance.

``points`` is a GeoDataFrame or GeoSeries (other geometry than points gives centroids), an array of
coordinates, or with ``precomputed=True`` a square matrix of distances. Distances are great-circle
kilometres if the CRS is geographic or ``lonlat=True``, and otherwise in the map's units.
"""

from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from ..links.components import component_labels
from ..links.edits import union
from ..support.aliases import Points, RowIds, WeightsLike
from ..support.arrays import (
    Array,
    Csr,
    binary,
    canonical,
    degrees,
    entry_rows,
    from_edges,
    index_type,
    with_data,
)
from ..support.memory import require_links
from ..support.messages import check_count, check_length, check_option, check_weight, list_ids, warn
from ..weights.access import store_of, with_links
from ..weights.ids import pair_index
from ..weights.w import W, as_w
from .inputs import finish
from .spaces import Space, read_space

_WIDER = "nbx.min_distance_band(points) is the smallest distance that leaves none."


def _nearest(space: Space, k: int) -> Array:
    n = len(space.ids)
    if check_count("k", k) >= n:
        raise ValueError(f"k must be less than the number of regions: k = {k}, n = {n}. Lower k.")
    require_links(n * k, f"k = {k}", "Lower k.")
    return space.nearest(k)


def _warn_if_all_linked(space: Space, links: Csr, reach: float) -> None:
    n = len(space.ids)
    if n > 2 and links.nnz == n * (n - 1) and np.isfinite(reach):
        warn(
            f"A distance of {reach:g} links every pair of the {n:,} regions, which lie at most "
            f"{space.along(links).max():.4g} apart. Distances here are in {space.unit}."
        )


def knn(
    points: Points,
    k: int,
    *,
    sym: bool = False,
    ids: RowIds | None = None,
    precomputed: bool = False,
    lonlat: bool | None = None,
) -> W:
    """The k nearest other regions; ties go to the earlier row. In R: ``knearneigh``, ``knn2nb``.

    ``sym`` adds every link back. ``points`` is a map (polygons give centroids), an array of
    coordinates or, if ``precomputed``, a matrix of distances. With a geographic CRS or ``lonlat``,
    distances are great-circle kilometres.
    """
    space = read_space(points, ids, precomputed, lonlat)
    n, nearest = len(space.ids), _nearest(space, k)
    kind = index_type(nearest.size)
    indices = np.sort(nearest.astype(kind), axis=1).ravel()
    links = sparse.csr_array(
        (np.ones(n * k), indices, np.arange(n + 1, dtype=kind) * kind(k)), (n, n)
    )
    return finish(space.ids, binary(links + links.T) if sym else links, False)


def distance_band(
    points: Points,
    upper: float,
    lower: float = 0,
    *,
    ids: RowIds | None = None,
    precomputed: bool = False,
    lonlat: bool | None = None,
    silence_warnings: bool = False,
) -> W:
    """Regions at lower <= distance <= upper; ``points`` as for ``knn``. In R: ``dnearneigh``."""
    if check_length("lower", lower) > check_length("upper", upper):
        raise ValueError(f"lower ({lower}) exceeds upper ({upper}). The upper bound comes first.")
    space = read_space(points, ids, precomputed, lonlat)
    links = space.within(lower, upper)
    if not silence_warnings:
        _warn_if_all_linked(space, links, upper)
    return finish(space.ids, links, silence_warnings, _WIDER)


def min_distance_band(
    points: Points,
    *,
    ids: RowIds | None = None,
    precomputed: bool = False,
    lonlat: bool | None = None,
) -> float:
    """The smallest ``upper`` that leaves no island. In R: ``max(unlist(nbdists(knn2nb(...))))``."""
    space = read_space(points, ids, precomputed, lonlat)
    return float(space.between(np.arange(len(space.ids)), _nearest(space, 1)[:, 0]).max())


def link_distances(
    w: WeightsLike,
    points: Points,
    *,
    ids: RowIds | None = None,
    precomputed: bool = False,
    lonlat: bool | None = None,
) -> pd.Series:
    """The length of each link, by focal and neighbor id, in row order. In R: ``nbdists``."""
    w = as_w(w)
    store = store_of(w)
    distances = read_space(points, ids, precomputed, lonlat, w).along(store.links)
    index = pair_index(
        store.ids, store.ids, entry_rows(store.links), store.links.indices, ("focal", "neighbor")
    )
    return pd.Series(distances, index, name="distance")


def distance_decay(
    points: Points,
    kind: Literal["inverse", "exponential", "double_power"] = "inverse",
    *,
    alpha: float | None = None,
    cutoff: float | None = None,
    links: WeightsLike | None = None,
    ids: RowIds | None = None,
    precomputed: bool = False,
    lonlat: bool | None = None,
    silence_warnings: bool = False,
) -> W:
    """Weights that fall with distance d. In R: ``nb2listwdist``, ``DistWMat``.

    "inverse": d^-alpha (default 1). "exponential": exp(-alpha*d) (default 1). "double_power":
    (1 - (d/D)^alpha)^alpha (default 2), where D is ``cutoff`` or else the longest link.

    All pairs are linked, or those of the weights ``links``; ``cutoff`` keeps those at that distance
    or less. Under "inverse", identical points get the weight of the shortest positive distance
    among the links, with a warning.
    """
    kind = check_option("kind", kind, ("inverse", "exponential", "double_power"))
    alpha = (2.0 if kind == "double_power" else 1.0) if alpha is None else alpha
    if not 0 < alpha < np.inf:
        raise ValueError(f"alpha must be positive, not {alpha!r}; the formula has the minus sign.")
    reach = np.inf if cutoff is None else check_length("cutoff", cutoff)
    given = None if links is None else as_w(links)
    space = read_space(points, ids, precomputed, lonlat, given)
    pattern = space.within(0, reach) if given is None else store_of(given).links
    if given is None and not silence_warnings:
        _warn_if_all_linked(space, pattern, reach)
    distances = space.along(pattern)
    inside = (distances <= reach) & np.isfinite(distances)
    if kind == "inverse":
        if (zero := distances == 0).any():
            distances[zero] = distances[~zero & inside].min() if (~zero & inside).any() else 1.0
            if not silence_warnings:
                warn(
                    f"The ids {list_ids(space.ids[np.unique(entry_rows(pattern)[zero])])} have a "
                    f"neighbour at distance 0, which is weighted as if at {distances[zero][0]:.6g}."
                )
        values = distances**-alpha
    elif kind == "exponential":
        values = np.exp(-alpha * distances)
    else:
        longest = reach if np.isfinite(reach) else distances[inside].max(initial=0)
        values = np.maximum(1 - (distances / (longest or 1.0)) ** alpha, 0) ** alpha
    weighted = canonical(with_data(pattern, np.where(inside, values, 0)))
    built = finish(space.ids, weighted, silence_warnings, "Raise cutoff, or lower alpha.")
    return built if given is None else with_links(given, weighted)


def link_nearest(
    w: WeightsLike,
    points: Points,
    *,
    components: bool = False,
    weight: float = 1.0,
    ids: RowIds | None = None,
    precomputed: bool = False,
    lonlat: bool | None = None,
) -> W:
    """Link each island, both ways, to its nearest region. In R: ``knearneigh`` and ``addlinks1``.

    With ``components``, each component is linked to the nearest region outside it, over the
    shortest gap, until the map is connected. New links have the unstyled ``weight``.
    """
    w = as_w(w)
    check_weight(weight)
    space, links, n = read_space(points, ids, precomputed, lonlat, w), store_of(w).links, w.n
    if n > 1 and not components:
        islands = np.flatnonzero(degrees(links) == 0)
        links = union(links, weight * from_edges(n, islands, space.nearest(1)[islands, 0]))
    while components and (labels := component_labels(links)).any():
        links = union(links, weight * from_edges(n, *_shortest_gaps(space, labels)))
    return with_links(w, links)


def _shortest_gaps(space: Space, labels: Array) -> tuple[Array, Array]:
    """The closest pair that leads out of each component but the largest.

    Two labels differ in some bit, so one search for each bit and side covers all outsiders.
    """
    rows = np.flatnonzero(labels != np.bincount(labels).argmax())
    best, partner = np.full(len(rows), np.inf), np.full(len(rows), -1)
    for bit in range(int(labels.max()).bit_length()):
        side = labels >> bit & 1
        for value in (0, 1):
            asking = np.flatnonzero(side[rows] == value)
            found = space.nearest_among(rows[asking], np.flatnonzero(side != value))
            distances = space.between(rows[asking], found)
            closer = (distances < best[asking]) | (partner[asking] < 0)
            best[asking[closer]], partner[asking[closer]] = distances[closer], found[closer]
    order = np.argsort(best, kind="stable")
    winners = order[np.unique(labels[rows[order]], return_index=True)[1]]
    return rows[winners], partner[winners]
