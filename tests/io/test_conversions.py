"""Conversions keep ids, order and islands."""

import libpysal
import networkx
import numpy as np
import pandas as pd
import pytest
from helpers import columbus, dense, graphs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pysal_nbx as nbx


@pytest.mark.parametrize(
    "convert",
    [
        nbx.to_libpysal,
        nbx.to_graph,
        nbx.to_dataframe,
        nbx.to_edges,
        nbx.to_networkx,
        nbx.to_igraph,
        nbx.W.to_WSP,
    ],
)
@given(graph=graphs(), style=st.sampled_from("BWC"))
def test_there_and_back(convert, graph, style):
    w, ids = nbx.as_w(*graph).with_style(style, True), graph[1]
    back, backwards = nbx.as_w(convert(w)), nbx.as_w(convert(w), ids[::-1])
    assert (back.id_order, backwards.id_order) == (ids, ids[::-1])
    assert_array_equal(dense(back), dense(w))
    assert_array_equal(dense(backwards), dense(w)[::-1, ::-1])


@given(graphs(ids=("integers", "strings")))
def test_the_other_library_sees_the_same_matrix(graph):
    w = nbx.as_w(*graph)
    theirs = nbx.to_graph(w)
    assert (theirs.unique_ids.tolist(), set(theirs.isolates)) == (graph[1], set(w.islands))
    assert_array_equal(theirs.sparse.toarray(), graph[0])
    assert_array_equal(nbx.to_libpysal(w).full()[0], graph[0])
    assert_array_equal(networkx.to_numpy_array(nbx.to_networkx(w)), graph[0])
    assert_array_equal(nbx.to_igraph(w).get_adjacency(attribute="weight").data, graph[0])


def test_libpysal_builders_keep_their_order_and_transform():
    frame = columbus().sample(frac=1, random_state=0).rename(str)
    expected = nbx.contiguity(frame).with_style()
    plain = libpysal.weights.Queen.from_dataframe(frame, use_index=True)
    plain.transform = "r"
    for source in (plain, libpysal.graph.Graph.build_contiguity(frame, rook=False).transform("r")):
        w = nbx.as_w(source)
        assert (w.id_order, w.style) == (frame.index.tolist(), "W")
        assert_allclose(dense(w.droplinks("21")), dense(expected.droplinks("21")))
    assert nbx.as_w(plain).with_style("B").s0 == 236


def test_the_source_is_not_shared():
    source = nbx.grid(2, 2).sparse
    w = nbx.as_w(source)
    source.data[:] = 9
    assert w.s0 == 8


def test_lines():
    frame = columbus().set_crs(32617, allow_override=True)
    w = nbx.knn(frame, 2).with_style()
    lines = nbx.to_lines(w, frame.iloc[::-1])
    assert lines.crs == frame.crs and (lines.weight == 0.5).all()
    assert_allclose(lines.length, nbx.link_distances(w, frame))


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        (np.ones((2, 3)), ValueError, "square"),
        (np.array([[0, np.inf], [1, 0]]), ValueError, "infinite.*ids 0"),
        (pd.DataFrame(np.eye(2), ["a", "b"], ["a", "c"]), ValueError, "lacks the ids 'b'"),
        (columbus(), TypeError, "contiguity"),
    ],
)
def test_errors(source, error, message):
    with pytest.raises(error, match=message):
        nbx.as_w(source)
