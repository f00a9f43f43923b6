"""Builders, until ``w.sparse`` exists, against libpysal, pygeoda, spdep and the bare kernel."""

from pathlib import Path
from typing import Any

import geopandas
import maps
import numpy as np
import pygeoda
import shapely
from harness import header, in_python, in_r, missed_floors, ratio, row, seconds, timed
from libpysal import weights
from libpysal.graph import Graph
from scipy.spatial import Delaunay, cKDTree

import pysal_nbx as nbx

N = 100_000
FLOORS = {"contiguity": 8, "knn": 4, "band": 4, "gabriel": 4, "relative": 4}
# Some peers are quadratic; they are stopped after this many seconds.
LIMIT = 60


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
            "bare": lambda: cKDTree(xy).query(xy, 7),
        },
        "band": {
            "ours": lambda: nbx.distance_band(frame, r).sparse,
            "W": lambda: weights.DistanceBand(xy, r, **quiet).sparse,
            "Graph": lambda: Graph.build_distance_band(frame, r).sparse,
            "pygeoda": lambda: pygeoda.distance_weights(geoda, r),
            "bare": lambda: cKDTree(xy).query_pairs(r, output_type="ndarray"),
        },
        "gabriel": {
            "ours": lambda: nbx.gabriel(frame).sparse,
            "W": lambda: weights.Gabriel(xy, **quiet).sparse,
            "Graph": lambda: Graph.build_triangulation(frame, "gabriel").sparse,
            "bare": lambda: Delaunay(xy),
        },
        "relative": {
            "ours": lambda: nbx.relative_neighbors(frame).sparse,
            "W": lambda: weights.Relative_Neighborhood(xy, **quiet).sparse,
            "Graph": lambda: Graph.build_triangulation(frame, "relative_neighborhood").sparse,
            "bare": lambda: Delaunay(xy),
        },
    }


def build(path: Path, task: str, who: str) -> dict[str, Any]:
    frame = geopandas.read_file(path)
    xy = None if task == "contiguity" else frame.get_coordinates().to_numpy()
    geoda = pygeoda.open(str(path)) if who == "pygeoda" else None
    result, measured = timed(_calls(frame, xy, geoda)[task][who])
    return measured | {"answer": getattr(result, "nnz", None)}


def _write_maps(folder: Path, n: int) -> dict[bool, Path]:
    paths = {True: folder / f"cells{n}.shp", False: folder / f"points{n}.shp"}
    maps.voronoi_cells(n).to_file(paths[True])
    geopandas.GeoDataFrame(geometry=shapely.points(maps.points(n))).to_file(paths[False])
    return paths


def run(folder: Path, largest: int) -> None:
    small, large = _write_maps(folder, N), _write_maps(folder, 10 * N) if largest > N else None
    maps.save_for_r(folder / "points.bin", nbx.knn(maps.points(N), 1), maps.points(N))
    columns = ["builder", "s", "libpysal W", "Graph", "spdep", "times (floor)", "pygeoda", "times"]
    header("Builders", [*columns, "time over bare kernel", "s at 1,000,000", "GB"])
    for task, floor in FLOORS.items():
        polygons = task == "contiguity"
        contenders = _calls(range(N), None, None)[task]
        runs = {
            who: in_python(build, small[polygons], task, who, limit=LIMIT) for who in contenders
        }
        runs["spdep"] = in_r(
            small[True] if polygons else folder / "points.bin", task, radius(N), limit=LIMIT
        )
        ours, peers = runs["ours"], [runs[who] for who in ("W", "Graph", "spdep")]
        answers = [peer["answer"] for peer in peers if "answer" in peer]
        if answers and ours["answer"] not in answers:
            missed_floors.append(f"{task}: no peer found the same number of links")
        big = in_python(build, large[polygons], task, "ours") if large else None
        if big and big["gigabytes"] > 3:
            missed_floors.append(f"{task}: over 3 GB at 1,000,000")
        geoda, bare = runs.get("pygeoda"), runs.get("bare")
        row(
            task,
            seconds(ours),
            *map(seconds, peers),
            ratio(task, min(peers, key=lambda peer: peer["seconds"]), ours, floor),
            *((seconds(geoda), ratio(f"{task}, pygeoda", geoda, ours, 1)) if geoda else ("", "")),
            f"{ours['seconds'] / bare['seconds']:.2f}" if bare else "",
            *((seconds(big), f"{big['gigabytes']:.2f}") if big else ("", "")),
        )
