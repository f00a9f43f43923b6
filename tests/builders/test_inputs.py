"""The argument ids, and contiguity of lines and points."""

import warnings

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import columbus, dense, example_map, points
from numpy.testing import assert_array_equal
from shapely import box

import pysal_nbx as nbx

BUILDERS = [
    nbx.contiguity,
    nbx.shared_boundary,
    nbx.delaunay,
    nbx.gabriel,
    nbx.relative_neighbors,
    nbx.sphere_of_influence,
    nbx.distance_decay,
    lambda frame, **options: nbx.knn(frame, 3, **options),
    lambda frame, **options: nbx.distance_band(frame, 1, **options),
]


@pytest.mark.parametrize("build", BUILDERS)
def test_ids_name_the_rows(build):
    frame = columbus().assign(name=[f"t{k}" for k in range(49, 0, -1)])
    expected, repeated = dense(build(frame)), frame.set_axis([0] * 49)
    for given, ids in [
        (repeated, "name"),
        (repeated, repeated.name),
        (list(frame.geometry), frame.name.to_numpy()),
        (frame, frame.name.sample(frac=1, random_state=0)),
    ]:
        w = build(given, ids=ids)
        assert w.id_order == frame.name.tolist()
        assert_array_equal(dense(w), expected)
    with pytest.raises(ValueError, match="Duplicate ids: 0.*ids="):
        build(repeated)
    with pytest.raises(ValueError, match="'nope' is no column.*'AREA'"):
        build(frame, ids="nope")
    with pytest.raises(ValueError, match="2 ids for 49"):
        build(frame, ids=["a", "b"])


def test_ids_without_a_map():
    table = pd.DataFrame({"town": list("cab"), "x": [0, 1, 5], "y": 0})
    expected = {"c": ["a"], "a": ["c"], "b": ["a"]}
    distances = np.abs(np.subtract.outer([0, 1, 5], [0, 1, 5]))
    assert nbx.knn(table, 1, ids="town").neighbors == expected
    assert nbx.knn(distances, 1, precomputed=True, ids=table.town).neighbors == expected
    assert nbx.blocks([1, 2, 1], ids=list("cab")).neighbors["c"] == ["b"]
    assert nbx.grid(1, 3, mask=[False, False, True], ids=list("cab")).id_order == ["c", "a"]
    w = nbx.knn(table, 1, ids="town")
    assert nbx.link_distances(w, table[::-1], ids="town").tolist() == [1, 1, 4]


def test_row_numbers_that_equal_the_ids_by_accident_warn():
    table = pd.DataFrame({"code": [2, 0, 1], "x": [0, 1, 5], "y": 0})
    with pytest.warns(UserWarning, match=r"set_index\('code'\)"):
        nbx.knn(table, 1, ids="code").lag(table.x)


def test_streets_as_in_libpysal():
    streets = example_map("geodanet/streets.shp")
    theirs = libpysal.weights.Queen.from_dataframe(streets, use_index=True)
    assert_array_equal(dense(nbx.contiguity(streets, snap=0)), dense(theirs))


def test_lines_that_cross_or_run_together():
    lines = shapely.linestrings([[(0, 0), (2, 0)], [(1, -1), (1, 1)], [(1.5, 0), (3, 0)]])
    assert nbx.contiguity(lines, silence_warnings=True).s0 == 0
    assert nbx.contiguity(lines, mode="boundary").neighbors[0] == [1, 2]
    assert nbx.contiguity(lines, False, mode="boundary").neighbors[0] == [2]


@pytest.mark.parametrize("queen", [True, False])
def test_points_as_in_libpysal(queen):
    frame = geopandas.GeoDataFrame(geometry=shapely.points(1000 * points(150)))
    kind = libpysal.weights.Queen if queen else libpysal.weights.Rook
    theirs = kind.from_dataframe(frame, use_index=True)
    assert_array_equal(dense(nbx.contiguity(frame, queen)), dense(theirs))
    cells = shapely.points([(x, y) for x in range(4) for y in range(5)])
    assert_array_equal(dense(nbx.contiguity(cells, queen)), dense(nbx.grid(4, 5, queen)))


def test_points_in_a_row_twice_or_on_the_globe():
    row = shapely.points([(0, 0), (2, 0), (1, 0), (2, 0)])
    assert nbx.contiguity(row).neighbors == {0: [2], 1: [2, 3], 2: [0, 1, 3], 3: [1, 2]}
    for size in (2, 170):
        frame = geopandas.GeoSeries(
            shapely.points([179, -85] + points(60) * [2 * size, size]), crs=4326
        )
        cells, triangles = nbx.contiguity(frame), nbx.delaunay(frame)
        assert cells.difference(triangles).s0 == nbx.gabriel(frame).difference(cells).s0 == 0
        assert (cells.s0 == triangles.s0) == (size == 170)


def test_advice_on_islands_is_true():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        nbx.contiguity([box(0, 0, 1, 1), box(1, 1, 2, 2)], queen=False)
    assert "2 islands" in str(caught[0].message) and "boundary" not in str(caught[0].message)
    with pytest.warns(UserWarning, match="Yet 2 in fact touches another"):
        nbx.contiguity([box(0, 0, 1, 1), box(1, 0, 2, 1), box(2, 0.2, 3, 0.8)], queen=False)
