"""Contiguity and shared boundaries."""

import geopandas
import numpy as np
import pytest
import shapely
from helpers import (
    DATA,
    columbus,
    dense,
    example_map,
    from_rows,
    ny8,
    points,
    reference,
    rows_of,
    syracuse,
)
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from shapely import MultiPolygon, Polygon, box

import pysal_nbx as nbx

R = reference("builders")
FILES = {
    "virginia": "virginia/virginia.shp",
    "sids": "sids2/sids2.shp",
    "stl": "stl/stl_hom.shp",
    "georgia": "georgia/G_utm.shp",
    "tokyo": "tokyo/tokyomet262.shp",
}
# spdep takes these for rook neighbours, as it counts a ring's first vertex twice.
COUNTED_TWICE = {"virginia": (114, 127), "georgia": (38, 95)}
MODES = ["vertex", "boundary"]


def linked(*shapes, crs=None, **options):
    return bool(nbx.contiguity(geopandas.GeoSeries(shapes, crs=crs), **options).sparse.nnz)


@pytest.mark.parametrize("name", R["contiguity"])
def test_against_r(name):
    frame = (
        example_map(FILES[name]) if name in FILES else {"ny8": ny8, "syracuse": syracuse}[name]()
    )
    assert rows_of(nbx.contiguity(frame, snap=1.5e-8)) == R["contiguity"][name]["queen"]
    theirs = from_rows(R["contiguity"][name]["rook"])
    if name in COUNTED_TWICE:
        first, second = frame.geometry[list(COUNTED_TWICE[name])]
        assert first.intersection(second).geom_type == "Point"
        theirs = theirs.removelinks(*COUNTED_TWICE[name])
    assert rows_of(nbx.contiguity(frame, False, 1.5e-8)) == rows_of(theirs)


def test_published_figures():
    assert rows_of(nbx.contiguity(syracuse(), snap=150)) == R["snapped"]
    counts = [
        nbx.contiguity(frame, queen).s0
        for frame in (columbus(), syracuse())
        for queen in (True, False)
    ]
    assert counts == [236, 200, 346, 308] and nbx.contiguity(ny8()).s0 == 1624
    from_file = nbx.read(DATA / "NY_nb.gal", ny8().index)
    assert (from_file.s0, from_file.align(syracuse()).s0) == (1522, 346)


@pytest.mark.parametrize("queen", [True, False])
def test_modes_agree_on_a_clean_map(queen):
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points(300))))
    assert rows_of(nbx.contiguity(cells, queen, mode="boundary")) == rows_of(
        nbx.contiguity(cells, queen)
    )


@given(st.integers(0, 10**6), st.sampled_from([0, 0.05, 0.2]))
def test_vertex_rule_by_brute_force(seed, snap):
    corners = np.random.default_rng(seed).integers(0, 14, (12, 3, 2)) / 7
    distinct = [np.unique(triangle, axis=0) for triangle in corners]
    counts = np.array(
        [
            [(np.linalg.norm(a[:, None] - b, axis=2) <= snap).sum() for b in distinct]
            for a in distinct
        ]
    )
    np.fill_diagonal(counts, 0)
    for queen in (True, False):
        assert_array_equal(
            dense(nbx.contiguity(shapely.polygons(corners), queen, snap)), counts > 1 - queen
        )


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("queen", [True, False])
class TestInEveryMode:
    def test_tiny_gap(self, mode, queen):
        assert linked(box(0, 0, 1, 1), box(1 + 1e-9, 0, 2, 1), mode=mode, queen=queen)

    @pytest.mark.parametrize(
        ("crs", "snap"), [(None, 1.5e-8), (32618, 0.01), (2263, 0.0328), (4326, 9e-8)]
    )
    def test_default_snap(self, mode, queen, crs, snap):
        for share, expected in ((0.95, True), (1.05, False)):
            assert (
                linked(
                    box(0, 0, 1, 1), box(1 + share * snap, 0, 2, 1), crs=crs, mode=mode, queen=queen
                )
                == expected
            )

    def test_corner(self, mode, queen):
        assert linked(box(0, 0, 1, 1), box(1, 1, 2, 2), mode=mode, queen=queen) == queen
        first_vertices = Polygon([(0, 0), (1, 0), (1, 1)]), Polygon([(0, 0), (-1, 0), (-1, -1)])
        assert (
            linked(
                MultiPolygon([box(5, 5, 6, 6), first_vertices[0]]),
                first_vertices[1],
                mode=mode,
                queen=queen,
            )
            == queen
        )

    def test_holes_z_collections_and_invalid_rings(self, mode, queen):
        core = box(1, 1, 2, 2)
        assert linked(box(0, 0, 3, 3) - core, shapely.force_3d(core, 5), mode=mode, queen=queen)
        assert not linked(box(0, 0, 3, 3) - core, box(1.2, 1.2, 1.8, 1.8), mode=mode, queen=queen)
        bowtie = Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])
        mixed = shapely.GeometryCollection([box(1, 0, 2, 1), shapely.Point(9, 9)])
        assert linked(bowtie, mixed, mode=mode, queen=queen)


@pytest.mark.parametrize("angle", [0, 33])
def test_t_junction(angle):
    pair = geopandas.GeoSeries([box(0, 0, 1, 1), box(1, 0.5, 2, 1.5)], ["a", "b"]).rotate(
        angle, (0, 0)
    )
    with pytest.warns(UserWarning, match="'a', 'b' in fact touch.*mode='boundary'"):
        assert nbx.contiguity(pair).s0 == 0
    assert nbx.contiguity(pair, queen=False, mode="boundary").s0 == 2
    assert_allclose(nbx.shared_boundary(pair).sparse.data, 0.5)
    assert_allclose(nbx.shared_boundary(pair, share=True).sparse.data, 0.125)


def test_two_separate_points_share_no_length():
    pair = box(0, 0, 1, 1), Polygon([(1, 0), (3, 0.5), (1, 1), (2, 0.5)])
    assert linked(*pair, queen=False) and linked(*pair, mode="boundary")
    assert not linked(*pair, queen=False, mode="boundary")
    assert nbx.shared_boundary(list(pair)).s0 == 0
    assert nbx.shared_boundary(list(pair), point_weight=0.1).s0 == 0.2


def test_overlaps_and_gaps():
    pair = [box(0, 0, 1, 1), box(0.9, 0.2, 2, 0.8)]
    assert linked(*pair, queen=False, mode="boundary") and nbx.shared_boundary(pair).s0 == 0
    assert_allclose(nbx.shared_boundary(pair, overlaps=True).sparse.data, 0.7)
    assert_allclose(nbx.shared_boundary([pair[0], box(1.01, 0, 2, 1)], 0.02).sparse.data, 1)


def test_border_lengths_against_geos():
    edges = columbus().boundary.to_numpy()
    expected = shapely.length(shapely.intersection(edges[:, None].copy(), edges)) * (1 - np.eye(49))
    assert_allclose(dense(nbx.shared_boundary(columbus())), expected, rtol=1e-10)
    degrees = geopandas.GeoSeries([box(0, 0, 1, 1), box(1, 0, 2, 1)], crs=4326)
    assert_allclose(nbx.shared_boundary(degrees).sparse.data, 6371.01 * np.pi / 180)


@pytest.mark.parametrize("build", [nbx.contiguity, nbx.shared_boundary])
@pytest.mark.parametrize(
    ("second", "ids", "message"),
    [
        (None, "ab", "missing or empty for the ids 'b'"),
        (Polygon(), "ab", "missing or empty for the ids 'b'"),
        (shapely.Point(0, 0), "ab", "Polygons are needed.*'b'.*knn"),
        (box(1, 0, 2, 1), "aa", "Duplicate ids: 'a'"),
        (box(1, 0, np.inf, 1), "ab", "infinite for the ids 'b'"),
    ],
)
def test_errors(build, second, ids, message):
    with pytest.raises(ValueError, match=message):
        build(geopandas.GeoSeries([box(0, 0, 1, 1), second], list(ids)))
