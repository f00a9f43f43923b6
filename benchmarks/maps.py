"""Seeded maps."""

from pathlib import Path

import geopandas
import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import Voronoi

import pysal_nbx as nbx


def points(n: int) -> np.ndarray:
    return np.random.default_rng(0).random((n, 2))


def voronoi_cells(n: int) -> geopandas.GeoDataFrame:
    """Four far points close the outer cells."""
    xy = points(n)
    diagram = Voronoi(np.vstack([xy, [[-9, -9], [9, -9], [9, 9], [-9, 9]]]))
    regions = [diagram.regions[i] for i in diagram.point_region[:n]]
    owners = np.repeat(np.arange(n), list(map(len, regions)))
    corners = diagram.vertices[np.concatenate(regions)]
    cells = shapely.polygons(shapely.linearrings(corners, indices=owners))
    # Enlarged, or a few vertices would lie within the snap that only we and spdep allow.
    cells = shapely.transform(shapely.clip_by_rect(cells, 0, 0, 1, 1), lambda xy: 1e5 * xy)
    return geopandas.GeoDataFrame(geometry=cells)


def links(kind: str, n: int) -> nbx.W:
    if kind == "queen grid":
        return nbx.grid(round(n**0.5), round(n**0.5), queen=True)
    if kind == "inverse distance":
        return nbx.distance_decay(points(n))
    if kind.endswith("nearest"):
        return nbx.knn(points(n), int(kind.split()[0]))
    return nbx.delaunay(points(n))


def fingerprint(matrix: sparse.sparray) -> int:
    """A checksum of who is linked to whom. peer.R forms the same."""
    i, j = (places.astype(np.int64) + 1 for places in matrix.nonzero())
    return int((((7919 * i + j) % 10_007) * ((i + 31 * j) % 1009) + 1).sum())


def save_for_r(path: Path, w: nbx.W, *columns: np.ndarray) -> None:
    """All float64: n, links, columns; each row's count; neighbours from 1; the columns."""
    matrix, table = w.sparse, np.column_stack(columns)
    sizes = [w.n, matrix.nnz, table.shape[1]]
    np.concatenate([sizes, np.diff(matrix.indptr), matrix.indices + 1, table.T.ravel()]).tofile(
        path
    )
