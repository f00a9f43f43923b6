"""Builders, until ``w.sparse`` exists, against libpysal, spdep and pygeoda."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import geopandas
import maps
import numpy as np
import pygeoda
import shapely
from harness import (
    MILLION,
    Run,
    faster,
    fastest,
    gigabytes,
    in_python,
    in_r,
    in_turns,
    require,
    row,
    seconds,
    timed,
)
from libpysal import weights
from libpysal.graph import Graph
from scipy import sparse

import pysal_nbx as nbx

# The size and the floor. The peers' Gabriel and relative graphs finish only on small maps.
TASKS = {
    "contiguity": (100_000, 8),
    "knn": (100_000, 4),
    "band": (100_000, 4),
    "gabriel": (2000, 4),
    "relative": (500, 4),
}


def radius(n: int) -> float:
    """About eight neighbours."""
    return float(np.sqrt(8 / np.pi / n))


def _calls(frame: Any, xy: np.ndarray, geoda: Any) -> dict[str, dict[str, Any]]:
    r, quiet = radius(len(frame)), {"silence_warnings": True}
    return {
        "contiguity": {
            "ours": lambda: nbx.contiguity(frame).sparse,
            "W": lambda: weights.Queen.from_dataframe(frame, use_index=True, **quiet).sparse,
            "Graph": lambda: Graph.build_contiguity(frame, rook=False).sparse,
            "pygeoda": lambda: pygeoda.queen_weights(geoda),
        },
        "knn": {
            "ours": lambda: nbx.knn(frame, 6).sparse,
            "W": lambda: weights.KNN(xy, 6, **quiet).sparse,
            "Graph": lambda: Graph.build_knn(frame, 6).sparse,
            "pygeoda": lambda: pygeoda.knn_weights(geoda, 6),
        },
        "band": {
            "ours": lambda: nbx.distance_band(frame, r).sparse,
            "W": lambda: weights.DistanceBand(xy, r, **quiet).sparse,
            "Graph": lambda: Graph.build_distance_band(frame, r).sparse,
            "pygeoda": lambda: pygeoda.distance_weights(geoda, r),
        },
        "gabriel": {
            "ours": lambda: nbx.gabriel(frame).sparse,
            "W": lambda: weights.Gabriel(xy, **quiet).sparse,
            "Graph": lambda: Graph.build_triangulation(frame, "gabriel").sparse,
        },
        "relative": {
            "ours": lambda: nbx.relative_neighbors(frame).sparse,
            "W": lambda: weights.Relative_Neighborhood(xy, **quiet).sparse,
            "Graph": lambda: Graph.build_triangulation(frame, "relative_neighborhood").sparse,
        },
    }


def build(path: Path, task: str, who: str) -> Run:
    frame = geopandas.read_file(path)
    xy = None if task == "contiguity" else frame.get_coordinates().to_numpy()
    geoda = pygeoda.open(str(path)) if who == "pygeoda" else None
    result, measured = timed(_calls(frame, xy, geoda)[task][who])
    if who == "pygeoda":
        rows = [result.get_neighbors(i) for i in range(len(frame))]
        cols = np.concatenate(rows).astype(int)
        result = sparse.csr_array((np.ones(len(cols)), cols, np.cumsum([0, *map(len, rows)])))
    return measured | {"answer": maps.fingerprint(result)}


@cache
def _stored(folder: Path, n: int, polygons: bool) -> Path:
    if polygons:
        maps.voronoi_cells(n).to_file(path := folder / f"cells{n}.shp")
        return path
    xy, path = maps.points(n), folder / f"points{n}.shp"
    geopandas.GeoDataFrame(geometry=shapely.points(xy)).to_file(path)
    maps.save_for_r(path.with_suffix(".bin"), nbx.knn(xy, 1), xy)
    return path


def run(folder: Path, wanted: Callable[[str], object], quick: bool) -> None:
    for task, (n, floor) in TASKS.items():
        if not wanted(task):
            continue
        path = _stored(folder, n, polygons := task == "contiguity")
        names = _calls(range(n), None, None)[task]
        contenders = {who: in_python(build, path, task, who) for who in names}
        contenders["spdep"] = in_r(path if polygons else path.with_suffix(".bin"), task, radius(n))
        runs = in_turns(contenders, n)
        ours = runs.pop("ours")
        for who, peer in runs.items():
            require(peer["answer"] == ours["answer"], f"{task}: {who} made other links")
        geoda, (label, peer), large = runs.pop("pygeoda", None), fastest(runs), ["", ""]
        if not quick:
            alone = in_python(build, _stored(folder, MILLION, polygons), task, "ours")
            found = in_turns({"ours": alone}, MILLION, rounds=1)["ours"]
            large = [seconds(found), gigabytes(task, found, 3)]
        start = (task, f"{n:,}", seconds(ours))
        row(*start, label, seconds(peer), faster(task, ours, peer, floor), *large)
        if geoda:
            row(*start, "pygeoda", seconds(geoda), faster(task, ours, geoda, 1), "", "")
