"""Seeded maps and data, stored once for each run so that every contender reads the same."""

from pathlib import Path

import geopandas
import libpysal
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.linalg import bicgstab
from scipy.spatial import Voronoi

import pysal_nbx as nbx

DATA = Path(__file__).parents[1] / "examples" / "data"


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
    cells = shapely.clip_by_rect(cells, 0, 0, 1, 1)
    return geopandas.GeoDataFrame(geometry=cells)


def links(kind: str, n: int) -> nbx.W:
    if kind == "queen grid":
        return nbx.grid(round(n**0.5), round(n**0.5), queen=True)
    if kind == "inverse distance":
        return nbx.distance_decay(points(n))
    return nbx.knn(points(n), 6) if kind == "6 nearest" else nbx.delaunay(points(n))


def regression(kind: str, n: int, rho: float, model: str) -> tuple[nbx.W, np.ndarray, np.ndarray]:
    """Unstyled weights, y and X."""
    if kind == "Columbus":
        frame = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
        return nbx.contiguity(frame), frame.CRIME.to_numpy(), frame[["INC", "HOVAL"]].to_numpy()
    if kind == "Lucas County":
        sales = pd.read_csv(DATA / "lucas.csv.xz")
        rows = {i: list(map(int, row.split())) for i, row in enumerate(sales.neighbours)}
        age, years = sales.age, pd.get_dummies(sales.syear, drop_first=True)
        columns = [age, age**2, age**3, np.log(sales.lotsize), sales.rooms, np.log(sales.TLA)]
        x = np.column_stack([*columns, sales.beds, years])
        return nbx.W(rows, silence_warnings=True), np.log(sales.price.to_numpy()), x
    w, rng = links(kind, n), np.random.default_rng(1)
    x, noise = rng.normal(size=(w.n, 3)), rng.normal(size=w.n)
    trend, a = 1 + x @ [1, -1, 0.5], sparse.eye_array(w.n) - rho * w.with_style().sparse
    y = bicgstab(a, trend + noise)[0] if model == "lag" else trend + bicgstab(a, noise)[0]
    return w, y, x


def save_for_r(path: Path, w: nbx.W, *columns: np.ndarray) -> None:
    """All float64: n, links, columns; each row's count; neighbours from 1; the columns."""
    matrix, table = w.sparse, np.column_stack(columns)
    sizes = [w.n, matrix.nnz, table.shape[1]]
    np.concatenate([sizes, np.diff(matrix.indptr), matrix.indices + 1, table.T.ravel()]).tofile(
        path
    )
