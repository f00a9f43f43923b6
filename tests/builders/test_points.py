"""Builders on points and grids."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import columbus, dense, example_map, points, reference, rows_of, syracuse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

import pysal_nbx as nbx

R = reference("builders")
GRAPHS = [nbx.delaunay, nbx.sphere_of_influence, nbx.gabriel, nbx.relative_neighbors]
# Whole-number coordinates, full of ties, repeats and cocircular points.
LATTICE = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), min_size=2, max_size=40).map(
    np.array
)


def on_globe(lonlat):
    return geopandas.GeoSeries(shapely.points(lonlat), crs=4326)


@pytest.mark.parametrize("name", R["points"])
def test_against_r(name):
    frame, r = (
        syracuse() if name == "syracuse" else example_map("georgia/G_utm.shp"),
        R["points"][name],
    )
    band = r["band"]
    for build in GRAPHS:
        assert rows_of(build(frame)) == r[build.__name__]
    assert rows_of(nbx.knn(frame, 5)) == r["knn"]
    assert rows_of(nbx.distance_band(frame, band, band / 2)) == r["ring"]
    near = nbx.distance_band(frame, band)
    assert rows_of(near) == r["near"]
    assert_allclose(nbx.link_distances(near, frame.iloc[::-1]), r["distances"], rtol=1e-10)
    for kind, alpha in (("inverse", 1.5), ("exponential", 1 / band), ("double_power", 2)):
        for links in (None, near):
            w = nbx.distance_decay(frame, kind, alpha=alpha, cutoff=band, links=links)
            assert_allclose(w.sparse.data, r[kind], rtol=1e-7)


def test_published_figures():
    frame = syracuse()
    assert [build(frame).s0 for build in GRAPHS] == [350, 294, 262, 166]
    assert [nbx.knn(frame, k).n_components for k in (1, 2, 4)] == [15, 1, 1]
    least = nbx.min_distance_band(frame)
    assert least == pytest.approx(1544.615431)
    bands = [nbx.distance_band(frame, share * least) for share in (0.75, 1, 1.5)]
    assert [(w.s0, w.n_components) for w in bands] == [(230, 4), (428, 1), (922, 1)]


def test_great_circles():
    r = R["sphere"]
    frame = on_globe(r["lonlat"])
    assert rows_of(nbx.knn(frame, 4)) == rows_of(nbx.knn(r["lonlat"], 4, lonlat=True)) == r["knn"]
    band = nbx.distance_band(frame, 2500)
    assert rows_of(band) == r["band"]
    assert_allclose(nbx.link_distances(nbx.knn(frame, 4), frame), r["distances"], rtol=1e-10)
    assert nbx.knn(on_globe([(179, 0), (-179, 0), (170, 0)]), 1).neighbors[0] == [1]


def test_a_polygon_cut_at_the_date_line():
    cut = shapely.MultiPolygon([shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)])
    frame = geopandas.GeoSeries(
        [cut, shapely.box(0, 0, 1, 1), shapely.box(170, 0, 171, 1)], crs=4326
    )
    assert nbx.knn(frame, 1).neighbors[0] == [2]


@pytest.mark.parametrize(
    "build",
    [
        *GRAPHS,
        nbx.contiguity,
        nbx.shared_boundary,
        nbx.distance_decay,
        lambda f: nbx.knn(f, 3),
        lambda f: nbx.distance_band(f, 0.7),
    ],
)
def test_no_builder_reorders_rows(build):
    frame = columbus().rename(lambda i: f"r{i}")
    order = np.random.default_rng(0).permutation(49)
    w = build(frame.iloc[order])
    assert w.id_order == frame.index[order].tolist()
    assert_allclose(dense(w), dense(build(frame))[np.ix_(order, order)], rtol=1e-9)


@given(LATTICE, st.integers(1, 6))
@pytest.mark.filterwarnings("ignore:A distance of")
def test_knn_and_band_by_brute_force(xy, k):
    k, distances = min(k, len(xy) - 1), cdist(xy, xy)
    apart = distances + np.diag(np.full(len(xy), np.inf))
    nearest = np.sort(np.argsort(apart, axis=1, kind="stable")[:, :k]).tolist()
    for source, precomputed in ((xy, False), (distances, True)):
        assert rows_of(nbx.knn(source, k, precomputed=precomputed)) == nearest
        for lower in (0, 1):
            band = nbx.distance_band(source, k, lower, precomputed=precomputed)
            assert_array_equal(dense(band), (apart >= lower) & (apart <= k))
    assert rows_of(nbx.knn(xy, k, sym=True)) == rows_of(nbx.knn(xy, k).make_symmetric())


@given(LATTICE, st.sampled_from([0, 0.4]), st.sampled_from([0, 1e4]))
def test_proximity_graphs_by_brute_force(xy, angle, offset):
    squared, others = cdist(xy, xy, "sqeuclidean"), ~np.eye(len(xy), dtype=bool)
    via_first, via_second = squared[:, None, :], squared[None, :, :]
    moved = xy @ [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] + offset
    assert_array_equal(
        dense(nbx.gabriel(moved)), others & ((via_first + via_second).min(2) >= squared)
    )
    relative = nbx.relative_neighbors(moved)
    assert_array_equal(
        dense(relative), others & (np.maximum(via_first, via_second).min(2) >= squared)
    )
    triangles = nbx.delaunay(moved)
    assert relative.difference(triangles).s0 == 0 and triangles.is_symmetric()
    assert not nbx.sphere_of_influence(moved).islands


def test_degenerate_points():
    assert nbx.relative_neighbors([(0, 0), (2, 0), (1, 0.5)]).s0 == 4
    assert rows_of(nbx.knn(np.zeros((4, 2)), 2)) == [[1, 2], [0, 2], [0, 1], [0, 1]]
    assert nbx.knn(np.zeros((20_000, 2)), 2).neighbors[19_999] == [0, 1]
    for build in GRAPHS:
        assert rows_of(build([(0, 0), (2, 2), (1, 1), (3, 3)])) == [[2], [2, 3], [0, 1], [1]]
        assert rows_of(build([(0, 0), (1, 0), (0, 0)])) == [[1, 2], [0, 2], [0, 1]]
        assert build([(0, 0)]).islands == [0]
        assert not build(np.vstack([points(30), points(30) + 1e-16])).islands
    cells = np.argwhere(np.ones((5, 5))) * 0.1
    assert nbx.delaunay(cells).s0 == 2 * (40 + 16)
    assert rows_of(nbx.gabriel(cells)) == rows_of(nbx.grid(5, 5, queen=True))
    assert rows_of(nbx.relative_neighbors(cells)) == rows_of(nbx.grid(5, 5))


def test_identical_points_under_inverse_distance():
    with pytest.warns(UserWarning, match="ids 0, 1 have a neighbour at distance 0"):
        assert_allclose(dense(nbx.distance_decay([(0, 0), (0, 0), (0, 4)])), (1 - np.eye(3)) / 4)


def test_the_smallest_band_leaves_no_island():
    maps = [example_map("baltim/baltim.shp"), *(on_globe(points(40, s) * 80) for s in range(20))]
    for frame in [*maps, *(points(40, seed) * 1e5 for seed in range(20))]:
        least = nbx.min_distance_band(frame)
        assert not nbx.distance_band(frame, least).islands
        assert nbx.distance_band(frame, np.nextafter(least, 0)).islands


def test_a_labelled_distance_matrix():
    table = pd.DataFrame([[0, 1, np.inf], [2, 0, 4], [8, 5, 0]], list("bac"), list("bac"))[
        list("abc")
    ]
    w = nbx.distance_decay(table, precomputed=True)
    assert w.id_order == list("bac")
    assert_allclose(dense(w), [[0, 1, 0], [1 / 2, 0, 1 / 4], [1 / 8, 1 / 5, 0]])
    with pytest.raises(ValueError, match="'b' have fewer than 2"):
        nbx.knn(table, 2, precomputed=True)


def test_too_many_links_are_refused_with_the_count(little_memory):
    xy = points(3000)
    with pytest.raises(MemoryError, match="8,997,000 links"):
        nbx.distance_decay(xy)
    with pytest.raises(MemoryError, match=f"{(cdist(xy, xy) <= 0.5).sum() - 3000:,} links"):
        nbx.distance_band(xy, 0.5)


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda: nbx.knn([(0, 0), (np.nan, 1), (2, 2)], 1), "NaN.*ids 1"),
        (lambda: nbx.knn(points(3), 3), "k = 3, n = 3"),
        (lambda: nbx.knn(points(3), 1.5), "whole number"),
        (lambda: nbx.knn(np.ones((5, 5)), 1), "precomputed=True"),
        (lambda: nbx.knn([(0, 100), (1, 1)], 1, lonlat=True), "latitude"),
        (lambda: nbx.distance_band(points(3), -1), "negative"),
        (lambda: nbx.distance_band(points(3), 1, 2), "exceeds"),
        (lambda: nbx.distance_band([[0, -1], [1, 0]], 1, precomputed=True), "negative.*ids 0"),
        (lambda: nbx.distance_decay(points(3), "gauss"), "'double_power'"),
        (lambda: nbx.grid(2, 2, mask=np.ones((3, 3), bool)), "shape"),
    ],
)
def test_errors(use, message):
    with pytest.raises(ValueError, match=message):
        use()


@pytest.mark.parametrize("rule", ["rook", "queen"])
def test_grids(rule):
    queen = rule == "queen"
    assert rows_of(nbx.grid(4, 5, queen)) == R["grids"][rule]["plain"]
    assert rows_of(nbx.grid(4, 5, queen, torus=True)) == R["grids"][rule]["torus"]
    mask = points(10).reshape(4, 5) < 0.3
    masked, cut = nbx.grid(4, 5, queen, mask=mask), nbx.grid(4, 5, queen).subset(~mask.ravel())
    assert masked.neighbors == cut.neighbors
    assert dense(nbx.grid(1, 2, queen, torus=True)).tolist() == [[0, 1], [1, 0]]
