"""Styles, general weights, the island policy and lags."""

import numpy as np
import pandas as pd
import pytest
import spreg
from helpers import columbus, dense, from_rows, graphs, reference
from hypothesis import given
from numpy.testing import assert_allclose
from scipy.sparse.csgraph import connected_components

import pysal_nbx as nbx

R = reference("columbus")


def weights_of(case):
    w = from_rows(R["sets"][case["set"]])
    if case["general"]:
        w = w.with_weights(1 / nbx.link_distances(w, columbus().reset_index()))
    return w.with_style(case["style"], zero_policy=True)


@pytest.mark.parametrize(
    "case", R["styled"], ids=lambda c: f"{c['set']}-{c['style']}-{c['general']}"
)
class TestAgainstR:
    def scale(self, case):
        """spdep before 1.3-9 leaves islands out of the sum under style S."""
        return 49 / 48 if (case["set"], case["style"]) == ("dropped", "S") else 1

    def test_weights_lag_and_constants(self, case):
        w, scale = weights_of(case), self.scale(case)
        assert_allclose(w.sparse.data, scale * np.array(case["weights"]), rtol=1e-12)
        assert_allclose(
            w.lag(columbus().CRIME.to_numpy()), scale * np.array(case["lag"]), rtol=1e-12
        )
        assert_allclose(
            w.constants(), case["constants"] * scale ** np.array([0] * 5 + [1, 2, 2]), rtol=1e-12
        )

    def test_interval_and_similar(self, case):
        w, scale = weights_of(case), self.scale(case)
        assert_allclose(w.rho_interval(), 1 / np.array(case["real_range"]) / scale, rtol=1e-10)
        assert w.can_be_simmed() == (case["set"] != "knn4")
        if case["similar"]:
            assert_allclose(w.similar().sparse.data, scale * np.array(case["similar"]), rtol=1e-12)

    @pytest.mark.parametrize("assumption", ["randomisation", "normality"])
    @pytest.mark.parametrize("name", ["moran", "geary"])
    def test_autocorrelation(self, case, name, assumption):
        found = getattr(nbx, f"{name}_test")(
            columbus().CRIME.to_numpy(), weights_of(case), assumption
        )
        values = [found.statistic, found.expectation, found.variance, found.z, found.p_value]
        assert_allclose(values, case[name][assumption], rtol=1e-9)


def test_published_sums():
    w = nbx.contiguity(columbus()).droplinks(21)
    sums = {"W": 48, "B": 230, "C": 48, "U": 1, "S": 49, "minmax": 23}
    assert {style: w.with_style(style, True).s0 for style in sums} == pytest.approx(sums)


@given(graphs())
def test_styles_by_definition(graph):
    matrix, w = graph[0], nbx.as_w(*graph)
    sums = matrix.sum(axis=1, keepdims=True)
    assert_allclose(dense(w.with_style("W", True)) * sums, matrix)
    largest = min(sums.max(), matrix.sum(axis=0).max())
    assert_allclose(dense(w.with_style("minmax", True)) * largest, matrix)
    if np.linalg.matrix_power(matrix, len(matrix)).any():
        # Block by block: LAPACK loses half its digits on a root that two blocks share.
        count, labels = connected_components(matrix, connection="strong")
        blocks = (matrix[np.ix_(labels == k, labels == k)] for k in range(count))
        radius = max(np.abs(np.linalg.eigvals(block)).max() for block in blocks)
        assert_allclose(dense(w.with_style("spectral", True)) * radius, matrix, rtol=1e-9)
    elif matrix.any():
        with pytest.raises(ValueError, match="no cycle"):
            w.with_style("spectral", True)
    assert_allclose(dense(w.with_style("S", True).with_style("B")), matrix)


def test_every_shape_of_general_weights():
    w = nbx.W({"b": ["c", "a"], "a": ["b"], "c": ["b"]}, id_order=["b", "a", "c"])
    matrix = np.array([[0, 1.0, 2], [3, 0, 0], [4, 0, 0]])
    table = pd.DataFrame(matrix + np.eye(3), w.id_order, w.id_order).iloc[::-1, [1, 2, 0]]
    lists = {"c": [4], "a": [3], "b": [2, 1]}
    for values in ([1, 2, 3, 4], [[2, 1], [3], [4]], lists, matrix, nbx.as_w(matrix).sparse, table):
        assert_allclose(dense(w.with_weights(values)), matrix)
    for values, message in (
        ([1, 2], "2 values for 4 links"),
        ([[1], [3], [4]], "ids 'b'"),
        ([1, 2, np.inf, 4], "ids 'a'"),
    ):
        with pytest.raises(ValueError, match=message):
            w.with_weights(values)


@pytest.mark.parametrize("middle", [[0, 0], [1, -1]])
def test_a_zero_row_sum_warns_and_is_an_island(middle):
    with pytest.warns(UserWarning, match="sum to zero for the ids 1"):
        w = nbx.grid(1, 3).with_weights([1, *middle, 1])
    assert w.islands == [1]
    with pytest.raises(ValueError, match="island"):
        w.with_style("W")
    assert w.with_style("W", True).lag([1, 2, 3]).tolist() == [2, 0, 2]


def test_island_policy(registered):
    frame = columbus()
    neighbors = nbx.contiguity(frame).droplinks(21).neighbors
    strict = [
        lambda w: w.with_style("B"),
        lambda w: w.lag(frame.CRIME),
        lambda w: w.constants(),
        lambda w: nbx.moran_test(frame.CRIME, w),
    ]
    lenient = [
        lambda w: setattr(w, "transform", "r"),
        lambda w: spreg.ML_Lag(frame.CRIME, frame[["INC"]], w, method="auto"),
    ]
    with pytest.warns(UserWarning, match="21"):
        undecided = nbx.W(neighbors)
    for use in strict:
        with pytest.raises(ValueError, match=r"21.*zero_policy=True.*link_nearest"):
            use(undecided)
    for use in lenient:
        with pytest.warns(UserWarning, match="21"):
            use(undecided)
    for use in [*strict, *lenient, nbx.logdet, lambda w: w.sparse]:
        with pytest.raises(ValueError, match="21"):
            use(nbx.W(neighbors, zero_policy=False))
        use(nbx.W(neighbors, zero_policy=True))
    assert undecided.with_style("W", True).droplinks(3).with_style("C").lag(frame.CRIME)[21] == 0


def test_labelled_data_is_matched_by_label():
    frame = columbus()
    w = nbx.contiguity(frame).with_style()
    expected = frame[["CRIME", "INC"]].apply(lambda column: dense(w) @ column)
    shuffled = frame.sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(w.lag(shuffled[["CRIME", "INC"]]), expected.loc[shuffled.index])
    pd.testing.assert_series_equal(w.lag(shuffled.INC), expected.INC[shuffled.index])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([1, 2], "2 rows.*3 regions"),
        ([1, np.nan, 3], "NaN.*ids 1"),
        (pd.Series([1, 2, 3], [0, 1, 9]), "lacks the ids 2 and has the unknown ids 9"),
        (pd.Series([1, None, 3], dtype="Int64"), "ids 1"),
        (["a", "b", "c"], "numbers"),
    ],
)
def test_lag_errors(x, message):
    with pytest.raises(ValueError, match=message):
        nbx.grid(1, 3).lag(x)


def test_an_unknown_style_lists_the_valid_ones():
    with pytest.raises(ValueError, match="'R'.*'minmax', 'spectral'"):
        nbx.grid(2, 2).with_style("R")
