"""Edits, set operations, higher orders and the summary."""

import numpy as np
import pandas as pd
import pytest
from helpers import columbus, dense, from_rows, graphs, points, reference, rows_of, syracuse
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csgraph

import pysal_nbx as nbx

R = reference("columbus")
QUEEN, ROOK, KNN = (from_rows(rows) for rows in (R["sets"]["queen"], R["rook"], R["sets"]["knn4"]))
OPERATIONS = {
    "union": lambda: ROOK.union(KNN),
    "intersection": lambda: ROOK.intersection(KNN),
    "difference": lambda: QUEEN.difference(ROOK),
    "symmetric_difference": lambda: ROOK.symmetric_difference(KNN),
    "make_symmetric": KNN.make_symmetric,
    "include_self": QUEEN.include_self,
    "subset": lambda: QUEEN.subset(columbus().CRIME.to_numpy() > 30),
    "drop_rows": lambda: QUEEN.droplinks([2, 20], sym=False),
    "aggregate": lambda: QUEEN.aggregate(R["groups"]).subset(R["aggregate_ids"]),
    "blocks": lambda: nbx.blocks(R["groups"]),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_against_r(name):
    assert rows_of(OPERATIONS[name]()) == R[name]


def test_complement_and_symmetric_part_against_r():
    # spdep makes each region its own neighbour in the complement.
    assert rows_of(QUEEN.complement().include_self()) == R["complement"]
    assert_allclose(dense(KNN.with_style().symmetric_part()), R["symmetric_part"], rtol=1e-14)


@pytest.mark.parametrize("name", R["sets"])
def test_lags_against_r(name):
    w = from_rows(R["sets"][name])
    assert [rows_of(lag) for lag in w.nblag(5)] == R["lags"][name]
    assert rows_of(w.nblag(3, cumulative=True)[-1]) == R["cumulative"][name]


def test_published_figures():
    w = nbx.contiguity(columbus())
    summary = w.summary()
    assert (summary.links, w.neighbors[21]) == (236, [24, 30, 34])
    assert (summary.percent_nonzero, summary.mean_links) == pytest.approx((9.829238, 4.816327))
    assert (summary.least_connected, summary.most_connected) == ([1, 6, 42, 46, 47], [20])
    dropped = w.droplinks(21)
    after = dropped.summary()
    assert (after.links, after.islands, after.symmetric_links, after.components) == (
        230,
        [21],
        True,
        3,
    )
    assert np.bincount(dropped.component_labels).tolist() == [42, 1, 6] and dropped.diameter() == 7
    lags = nbx.contiguity(syracuse()).nblag(9)
    assert [lag.sparse.nnz for lag in lags] == [346, 650, 820, 798, 654, 438, 174, 26, 0]


def restyled(matrix):
    sums = matrix.sum(axis=1, keepdims=True)
    return matrix / np.where(sums, sums, 1)


@given(graphs(), st.data())
def test_edits_keep_ids_weights_style_and_policy(graph, data):
    matrix, ids = graph
    w, n = nbx.as_w(*graph).with_style("W", True), len(ids)
    picked = data.draw(st.lists(st.integers(0, n - 1), min_size=1, unique=True))
    kept, names = ~np.isin(np.arange(n), picked), [ids[i] for i in picked]
    star = np.zeros((n, n), bool)
    star[picked[0], picked] = True
    cases = [
        (w.droplinks(names), matrix * np.outer(kept, kept)),
        (w.droplinks(~kept, sym=False), matrix * kept[:, None]),
        (w.droplinks(names[0], sym=False), matrix * (np.arange(n) != picked[0])[:, None]),
        (w.addlinks(names[0], names), np.where((star | star.T) & (matrix == 0), 1, matrix)),
        (
            w.addlinks([(names[0], name) for name in names], sym=False, weight=7),
            np.where(star, 7, matrix),
        ),
        (w.removelinks(names[0], names), matrix * ~(star | star.T)),
        (w.include_self(2), matrix + 2 * np.eye(n)),
        (w.include_self().remove_self(), matrix),
        (w.make_symmetric(), np.where(matrix, matrix, matrix.T)),
        (w.complement(), (matrix == 0) - np.eye(n)),
    ]
    for result, expected in cases:
        assert (result.id_order, result.style, result.zero_policy) == (ids, "W", True)
        assert_allclose(dense(result), restyled(expected))
    frame = pd.DataFrame(index=pd.Index(names))
    for result in (w.subset(names), w.align(frame)):
        assert result.id_order == names
        assert_allclose(dense(result), restyled(matrix[np.ix_(picked, picked)]))
    assert_allclose(dense(w), restyled(matrix))


@given(graphs(least=6, most=6), graphs(least=6, most=6))
def test_sets_match_by_label(first, second):
    a, order = first[0], [second[1].index(name) for name in first[1]]
    b, w, other = second[0][np.ix_(order, order)], nbx.as_w(*first), nbx.to_graph(nbx.as_w(*second))
    assert_allclose(dense(w.union(other)), np.where(a, a, b))
    assert_allclose(dense(w.intersection(other)), a * (b > 0))
    assert_allclose(dense(w.difference(other)), a * (b == 0))
    assert_allclose(dense(w.symmetric_difference(other)), (a + b) * (a * b == 0))


@given(graphs())
def test_lags_paths_and_diameter(graph):
    w, steps = nbx.as_w(*graph), csgraph.floyd_warshall(graph[0] > 0)
    weighted = w.nblag(4, True, order_weights=[1, 1 / 2, 1 / 3, 1 / 4])
    for k, (exact, within) in enumerate(zip(w.nblag(4), w.nblag(4, True), strict=True), 1):
        assert_array_equal(dense(exact), steps == k)
        assert_array_equal(dense(within), (steps > 0) & (steps <= k))
        assert_allclose(dense(weighted[k - 1]) * np.minimum(steps, 9), dense(within))
    assert_array_equal(w.path_lengths(), steps)
    assert w.diameter() == steps[np.isfinite(steps)].max()
    assert w.is_symmetric() == ((graph[0] > 0) == (graph[0].T > 0)).all()
    assert w.is_symmetric(weights=True) == (graph[0] == graph[0].T).all()


@pytest.mark.parametrize("seed", range(3))
def test_diameter_of_larger_maps(seed):
    xy = points(500, seed)
    for w in (nbx.delaunay(xy), nbx.knn(xy, 3), nbx.knn(xy, 5), nbx.distance_band(xy, 0.05)):
        steps = csgraph.shortest_path(w.sparse)
        assert w.diameter() == steps[np.isfinite(steps)].max()


@pytest.mark.parametrize("build", [nbx.delaunay, lambda xy: nbx.knn(xy, 2)])
def test_lags_on_the_reordered_path(build, monkeypatch):
    monkeypatch.setattr("pysal_nbx.linalg.ordering._LOCALITY_FROM_ROWS", 0)
    w = build(points(200))
    assert_array_equal(dense(w.nblag(3)[-1]), csgraph.shortest_path(w.sparse) == 3)


def test_aggregate_adds_general_weights():
    w = (
        nbx.grid(2, 2)
        .with_weights(np.full(8, 3.0))
        .aggregate(pd.Series(list("aazz"), [2, 3, 0, 1]))
    )
    assert w.id_order == ["z", "a"] and dense(w).tolist() == [[0, 6], [6, 0]]


def test_link_nearest():
    xy = np.array([[0, 0], [1, 0], [5, 0], [6, 0], [6, 2], [20, 0], [21, 0]])
    w = nbx.distance_band(xy, 1).with_style("W", True)
    assert rows_of(nbx.link_nearest(w, xy).difference(w)) == [[], [], [], [4], [3], [], []]
    joined = nbx.link_nearest(w, xy, components=True)
    assert joined.style == "W" and joined.n_components == 1
    assert rows_of(joined.difference(w)) == [[], [2], [1], [4, 5], [3], [3], []]


def test_linking_lone_points_gives_the_minimum_spanning_tree():
    xy = points(60)
    tree = csgraph.minimum_spanning_tree(np.linalg.norm(xy[:, None] - xy, axis=2)).toarray()
    assert_array_equal(
        dense(nbx.link_nearest(np.zeros((60, 60)), xy, components=True)), tree + tree.T > 0
    )


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda w: w.droplinks([1, 99]), "Unknown ids: 99"),
        (lambda w: w.droplinks([True, False]), "2 rows"),
        (lambda w: w.subset([1, 1]), "Duplicate ids: 1"),
        (lambda w: w.subset([]), "empty"),
        (lambda w: w.align(pd.DataFrame(index=[0, 7])), "Unknown ids: 7"),
        (lambda w: w.union(nbx.grid(1, 3)), "lacks the ids 3"),
        (lambda w: w.addlinks([0, 1], [1, 2, 3]), "2 focal ids and 3"),
        (lambda w: w.addlinks(0), "pairs"),
        (lambda w: w.nblag(0), "maxlag"),
        (lambda w: w.aggregate(["a", None, "b", "b"]), "missing for the ids 1"),
    ],
)
def test_errors(use, message):
    with pytest.raises(ValueError, match=message):
        use(nbx.grid(2, 2))


def test_dense_results_are_refused_early(little_memory):
    w = nbx.grid(70, 70)
    for use in (w.complement, w.eigenvalues, w.path_lengths, w.full, lambda: w.nblag(60)):
        with pytest.raises(MemoryError, match="GB"):
            use()


def test_summary_prints_ids_as_text():
    summary = nbx.as_w(np.zeros((1, 1)), ["<b>"]).summary()
    assert "'<b>'" in str(summary) and "<b>" not in summary._repr_html_()
