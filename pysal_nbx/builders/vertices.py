"""Count the vertices that polygons share, up to a snapping distance."""

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..support.arrays import Array, Csr, from_edges, index_type, inverse_permutation, permuted
from ..support.memory import require_links

# Directions that no ordinary map lines its vertices up along.
_ANGLES = (0.6180339887, 2.2360679775)


def _project(x: Array, y: Array, angle: float) -> Array:
    return x * np.cos(angle) + y * np.sin(angle)


def _crowded(sorted_values: Array, reach: float) -> Array:
    close = np.diff(sorted_values) <= reach
    return np.append(close, False) | np.insert(close, 0, False)


def shared_vertices(xy: Array, owners: Array, n: int, snap: float) -> Csr:
    """For each two polygons, the pairs of their distinct vertices that lie within ``snap``.

    One sort along a slanted line groups equal vertices. It also rules out most of the others
    as snapping candidates, so that the tree search is left with few points or none.
    """
    kind = index_type(len(xy))
    along = _project(xy[:, 0], xy[:, 1], _ANGLES[0])
    order = np.argsort(along)
    # Numbered along the same line, neighbours are close in memory, which the product below needs.
    rank = inverse_permutation(np.argsort(along[np.searchsorted(owners, np.arange(n))]))
    points = np.ascontiguousarray(xy).view(complex).ravel()[order]
    first = np.flatnonzero(np.insert(points[1:] != points[:-1], 0, True))
    distinct = points[first]
    holders = sparse.csr_array(
        (
            np.ones(len(xy), bool),
            rank.astype(kind)[owners][order],
            np.append(first, len(xy)).astype(kind),
        ),
        shape=(len(first), n),
    )
    reach = snap + 8 * np.spacing(max(xy.max(), -xy.min()))
    near = np.flatnonzero(_crowded(along[order[first]], reach))
    across = _project(distinct.real[near], distinct.imag[near], _ANGLES[1])
    by_across = np.argsort(across)
    near = near[by_across[_crowded(across[by_across], reach)]] if len(near) else near
    # Different points can tie on the line, and then split a run of equal ones.
    places, kept, same = np.unique(distinct[near], return_index=True, return_inverse=True)
    if len(places) < len(near):
        target = np.arange(len(first))
        target[near] = near[kept][same]
        entries = holders.tocoo()
        holders = sparse.csr_array(
            (entries.data, (target[entries.row], entries.col)), holders.shape
        )
    holders.sum_duplicates()
    holders = holders.astype(np.int32)
    matched = holders
    if len(places) > 1:
        tree = cKDTree(np.column_stack([places.real, places.imag]), balanced_tree=False)
        sample = tree.data[:: max(1, tree.n // 256)]
        expected = tree.query_ball_point(sample, snap, return_length=True).mean() * tree.n
        require_links(expected, f"Snapping vertices at {snap:g}", "Lower snap.", exact=False)
        pairs = near[kept][tree.query_pairs(snap, output_type="ndarray")]
        if len(pairs):
            matched = holders + from_edges(len(first), *pairs.T).astype(np.int32) @ holders
    counts = permuted(holders.T.tocsr() @ matched, rank)
    counts.sort_indices()
    return counts
