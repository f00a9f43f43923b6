"""Longitude and latitude: proximity graphs on the sphere, and maps cut at 180 degrees."""

import itertools

import geopandas
import numpy as np
import pytest
import shapely
from helpers import dense, points
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from shapely import box

import pysal_nbx as nbx

GRAPHS = [nbx.delaunay, nbx.gabriel, nbx.relative_neighbors, nbx.sphere_of_influence]


def on_globe(lonlat):
    return geopandas.GeoSeries(shapely.points(np.asarray(lonlat, float)), crs=4326)


def by_definition(lonlat):
    lon, lat = np.radians(np.asarray(lonlat, np.longdouble)).T
    p = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    n, chord2 = len(p), np.square(p[:, None] - p).sum(axis=2)
    delaunay = np.zeros((n, n), bool)
    for corners in map(list, itertools.combinations(range(n), 3)):
        a, b, c = p[corners]
        normal = np.cross(b - a, c - a)
        if ((np.delete(p, corners, 0) - a) @ normal * np.sign(a @ normal) < 0).all():
            delaunay[np.ix_(corners, corners)] = True
    slack = chord2[:, :, None] * (1 - 1e-9)
    gabriel = (chord2[:, None] + chord2[None] >= slack).all(axis=2)
    relative = (np.maximum(chord2[:, None], chord2[None]) >= slack).all(axis=2)
    arcs = np.arcsin(np.sqrt(chord2) / 2) + np.diag(np.full(n, np.inf))
    influence = delaunay & (arcs < np.add.outer(arcs.min(axis=0), arcs.min(axis=0)))
    return [links & ~np.eye(n, dtype=bool) for links in (delaunay, gabriel, relative, influence)]


@given(
    st.integers(0, 10**6),
    st.integers(3, 18),
    st.sampled_from([(10, 50, 0.01), (179, -20, 3), (-60, -80, 170), (0, 80, 360), (0, -90, 360)]),
)
def test_proximity_graphs_by_definition(seed, n, area):
    lonlat = area[:2] + points(n, seed) * [area[2], min(area[2], 90 - area[1])]
    for build, expected in zip(GRAPHS, by_definition(lonlat), strict=True):
        assert_array_equal(dense(build(on_globe(lonlat))), expected, build.__name__)
    assert_array_equal(dense(nbx.gabriel(lonlat, lonlat=True)), by_definition(lonlat)[1])


def test_a_graticule_has_only_short_links():
    lonlat = np.array(list(itertools.product(range(178, 183), [-1.5, -0.5, 0.5, 1.5])))
    assert_array_equal(dense(nbx.gabriel(on_globe(lonlat))), by_definition(lonlat)[1])
    along_meridian = dense(nbx.delaunay(on_globe(lonlat)))[:4, :4]
    assert_array_equal(along_meridian, np.eye(4, k=1) + np.eye(4, k=-1))


@pytest.mark.parametrize(
    ("lonlat", "links"),
    [
        ([(5, 0), (5, 20), (5, 10)], [[2], [2], [0, 1]]),
        ([(0, 0), (180, 0), (90, 0), (-90, 0)], [[2, 3], [2, 3], [0, 1], [0, 1]]),
        ([(180, 3), (-180, 3), (170, 3)], [[1, 2], [0, 2], [0, 1]]),
        ([(0, 90), (77, 90)], [[1], [0]]),
    ],
)
def test_great_circles_and_places_with_two_names(lonlat, links):
    assert list(nbx.delaunay(on_globe(lonlat)).neighbors.values()) == links


def test_points_on_one_parallel_are_triangulated():
    assert nbx.delaunay(on_globe([(x, 40) for x in range(0, 360, 60)])).s0 == 2 * (2 * 6 - 3)


@pytest.mark.parametrize("mode", ["vertex", "boundary"])
@pytest.mark.parametrize("queen", [True, False])
@pytest.mark.parametrize("west", [-180, 0])
def test_a_band_around_the_globe_is_closed(mode, queen, west):
    cells = [box(x, y, x + 60, y + 10) for y in (0, 10) for x in range(west, west + 360, 60)]
    w = nbx.contiguity(geopandas.GeoSeries(cells, crs=4326), queen, mode=mode)
    assert w.neighbors[0] == ([1, 5, 6, 7, 11] if queen else [1, 5, 6]) and w.is_symmetric()
    assert 5 not in nbx.contiguity(geopandas.GeoSeries(cells), queen, mode=mode).neighbors[0]


def test_borders_are_the_same_wherever_the_map_is_cut():
    whole = [box(-1, 0, 1, 1), box(-1, 1, 0, 2), box(0, 1, 1, 2)]
    halves = box(179, 0, 180, 1) | box(-180, 0, -179, 1)
    cut = [halves, box(179, 1, 180, 2), box(-180, 1, -179, 2)]
    for share in (False, True):
        here, there = (
            nbx.shared_boundary(geopandas.GeoSeries(shapes, crs=4326), share=share)
            for shapes in (whole, cut)
        )
        assert_allclose(dense(there), dense(here), rtol=1e-6)


def test_a_band_that_links_everything_names_its_unit():
    town = on_globe(np.array([10, 50]) + 0.05 * points(20))
    with pytest.warns(UserWarning, match="5000 links every pair.*kilometres"):
        nbx.distance_band(town, 5000)
    with pytest.warns(UserWarning, match="every pair.*metre"):
        nbx.distance_decay(town.to_crs(32632), cutoff=1e5)
