"""Our W beside libpysal's, attribute by attribute."""

import copy
import pickle
import subprocess
import sys

import esda
import libpysal
import numpy as np
import pandas as pd
import pytest
import spreg
from helpers import EXAMPLES, STYLES, columbus, dense, graphs
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

import pysal_nbx as nbx

Plain = libpysal.weights.W
EQUAL = (
    "n id_order id_order_set id2i neighbors neighbor_offsets cardinalities islands histogram "
    "transform"
)
CLOSE = (
    "s0 s1 s2 s2array trcW2 trcWtW trcWtW_WW diagW2 diagWtW diagWtW_WW pct_nonzero nonzero sd "
    "max_neighbors min_neighbors mean_neighbors n_components component_labels"
)


def twins(graph, ordered=True):
    """Both classes from the same dicts, whose keys and lists are in no particular order."""
    matrix, ids = graph
    listed = {i: np.flatnonzero(matrix[i])[::-1] for i in reversed(range(len(ids)))}
    neighbors = {ids[i]: [ids[j] for j in row] for i, row in listed.items()}
    weights = {ids[i]: matrix[i, row].tolist() for i, row in listed.items()}
    arguments = (neighbors, weights, ids if ordered else None, True)
    return nbx.W(*copy.deepcopy(arguments)), Plain(*copy.deepcopy(arguments))


def assert_alike(ours, theirs):
    for name in EQUAL.split():
        assert getattr(ours, name) == getattr(theirs, name), name
    for name in CLOSE.split():
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-13, err_msg=name)
    assert list(ours.neighbors) == list(theirs.neighbors)
    for (key, row), (other_key, other_row) in zip(ours, theirs, strict=True):
        assert key == other_key and list(row) == list(other_row)
        assert ours[key] == pytest.approx(other_row, rel=1e-13)
        assert ours.weights[key] == pytest.approx(theirs.weights[key], rel=1e-13)
    assert_allclose(ours.full()[0], theirs.full()[0], rtol=1e-13)
    assert type(ours.sparse) is sparse.csr_matrix and ours.sparse.data.all()


def test_every_public_property_is_compared():
    properties = {name for name, value in vars(Plain).items() if isinstance(value, property)}
    assert properties - {"sparse", "asymmetries"} <= {*EQUAL.split(), *CLOSE.split()}


@given(graphs(), st.booleans(), st.lists(st.sampled_from("OBRDVobrdv"), max_size=5))
def test_properties_under_any_sequence_of_transforms(graph, ordered, transforms):
    ours, theirs = twins(graph, ordered)
    assert_alike(ours, theirs)
    assert ours.asymmetries == theirs.asymmetries
    assert ours.asymmetry(intrinsic=False) == theirs.asymmetry(intrinsic=False)
    for transform in transforms if graph[0].any() else []:
        ours.transform = theirs.transform = transform
        assert_alike(ours, theirs)


@given(graphs(), st.sampled_from("OR"))
def test_mutators(graph, transform):
    ours, theirs = twins(graph)
    for w in (ours, theirs):
        w.transform = transform
        w.id_order = graph[1][::-1]
    assert_alike(ours, theirs)
    assert_alike(ours.symmetrize(), theirs.symmetrize())
    for w in (ours, theirs):
        w.remap_ids([f"n{i}" for i in range(w.n)])
    assert_alike(ours, theirs)
    for w in (ours, theirs):
        w.symmetrize(inplace=True)
    assert_alike(ours, theirs)


@given(graphs(ids=("integers", "strings"), least=3))
@pytest.mark.filterwarnings("ignore:to_sparse sorts")
def test_exports(graph):
    ours, theirs = twins(graph)
    pd.testing.assert_frame_equal(
        ours.to_adjlist(drop_islands=False), theirs.to_adjlist(drop_islands=False)
    )
    assert_allclose(ours.to_sparse("csr").toarray(), theirs.to_sparse("csr").toarray())
    assert ours.to_WSP().id_order == theirs.to_WSP().id_order
    assert sorted(ours.to_networkx().edges) == sorted(theirs.to_networkx().edges)
    assert libpysal.graph.Graph.from_W(ours).equals(libpysal.graph.Graph.from_W(theirs))


def test_classmethods_give_our_class(tmp_path):
    path = str(EXAMPLES / "columbus/columbus.gal")
    plain = Plain.from_file(path)
    sources = {
        "from_file": path,
        "from_WSP": plain.to_WSP(),
        "from_sparse": plain.sparse,
        "from_networkx": plain.to_networkx(),
        "from_adjlist": plain.to_adjlist(drop_islands=True),
    }
    for name, source in sources.items():
        ours, theirs = getattr(nbx.W, name)(source), getattr(Plain, name)(source)
        assert type(ours) is nbx.W and ours.id_order == theirs.id_order
        assert_allclose(dense(ours), dense(theirs))
    nbx.W.from_file(path).to_file(str(tmp_path / "out.gal"))
    assert Plain.from_file(str(tmp_path / "out.gal")).neighbors == plain.neighbors
    with pytest.raises(NotImplementedError):
        nbx.W.from_shapefile(path)


def test_zero_weights_and_repeats_stay_in_the_dicts_only():
    w = nbx.W({0: [1, 2, 1], 1: [0], 2: [0]}, {0: [1.0, 0.0, 2.0], 1: [1.0], 2: [1.0]})
    assert w.neighbors[0] == [1, 2, 1] and w.cardinalities[0] == 3
    assert w.sparse.nnz == 3 and w.sparse[0, 1] == 3


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.filterwarnings("ignore:Setting transform")
def test_esda_uses_the_styled_weights(style):
    frame = columbus()
    w = nbx.contiguity(frame).with_style(style)
    before = dense(w)
    assert w.transform in "OBRDV"
    moran = esda.Moran(frame.CRIME, w, transformation=w.transform, permutations=0)
    assert_allclose(moran.I, nbx.moran_test(frame.CRIME, w).statistic)
    assert_allclose(dense(w), before)
    saved, w.transform = w.transform, "r"
    w.transform = saved
    assert w.style == style
    assert_allclose(dense(w), before)


def test_the_two_meanings_of_b():
    w = nbx.as_w(np.array([[0, 2.0], [3, 0]]))
    assert w.with_style("B").s0 == 5
    w.transform = "B"
    assert w.s0 == 2 and w.with_style("B").s0 == 5


def test_editing_sparse_leaves_the_master_alone():
    w = nbx.grid(3, 3)
    w.sparse.data[:] = 7
    assert w.sparse.max() == 7 and w.with_style("B").sparse.max() == 1


@pytest.mark.parametrize("style", ["B", "W", "C"])
def test_hand_edits_take_effect(style):
    w = nbx.grid(2, 3).with_style(style)
    expected, row = dense(w), w.neighbors[0]
    row.append(5)
    assert w.n == 6
    w.weights[0].append(0.25)
    w.weights[1][0] = 9.0
    expected[0, 5], expected[1, 0] = 0.25, 9
    assert_allclose(dense(w), expected)
    assert_allclose(w.lag(np.arange(6)), expected @ np.arange(6))
    assert_allclose(dense(w.with_style("W")), expected / expected.sum(axis=1, keepdims=True))
    row[-1] = 4
    assert w.sparse[0, 4] == 0.25 and w.cardinalities[0] == 3


def test_hand_edits_of_whole_dicts_and_keys():
    w = nbx.grid(1, 2)
    w.neighbors["new"], w.weights["new"] = [0], [2.0]
    assert w.id_order == [0, 1, "new"] and w.sparse[2, 0] == 2
    w.weights = {0: [3.0], 1: [4.0], "new": [5.0]}
    assert w.s0 == 12
    del w.neighbors["new"]
    assert w.n == 2 and w.s0 == 7


def test_half_an_edit_is_an_error_until_completed():
    w = nbx.grid(2, 2)
    w.neighbors[0].append(3)
    with pytest.raises(ValueError, match="differ in length for the ids 0"):
        w.lag(np.ones(4))
    w.weights[0].append(1.0)
    assert w.lag(np.ones(4))[0] == 3


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda w: pickle.loads(pickle.dumps(w))]
)
@pytest.mark.filterwarnings("ignore:Setting transform")
def test_copies_are_whole_and_independent(clone):
    w = nbx.grid(2, 2).with_style("C", True)
    w.note = "mine"
    w.weights[0][0] = 5.0
    twin = clone(w)
    assert (twin.note, twin.style, twin.zero_policy, twin.sparse[0, 1]) == ("mine", "C", True, 5)
    twin.transform = "r"
    assert w.style == "C" and type(copy.deepcopy(w.neighbors)[0]) is list


def test_nothing_of_ours_builds_the_dicts(registered, monkeypatch, tmp_path):
    monkeypatch.setattr("pysal_nbx.weights.contract.make_view", None)
    frame = columbus()
    w = nbx.contiguity(frame).droplinks(21).with_style("W", True)
    w.summary(), w.nblag(2), w.rho_interval(), repr(w), nbx.moran_test(frame.CRIME, w)
    nbx.write(w, tmp_path / "w.gal")
    fit = spreg.ML_Lag(
        frame.CRIME, frame[["INC"]], w, method="auto", slx_lags=1, spat_impacts="all"
    )
    assert len(nbx.impacts(fit, w)) == 1


def test_repr():
    assert repr(nbx.grid(2, 2).droplinks(0)) == (
        "<pysal_nbx.W: 4 regions, 4 links, 1 island, style 'B', zero_policy=None>"
    )


def test_import_loads_and_changes_nothing():
    code = (
        "import sys, libpysal; before = dict(vars(libpysal.weights.W)); import pysal_nbx;"
        "assert before == dict(vars(libpysal.weights.W));"
        "assert not {'spreg', 'matplotlib', 'cvxopt'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({0: [7]},), "Unknown ids.*7"),
        (({0: [1], 1: [0]}, {0: [np.nan], 1: [1]}), "NaN.*ids 0"),
        (({0: [1], 1: [0]}, None, [0, 0]), "Duplicate ids: 0"),
        (({0: [1], 1: [0]}, None, [0, 5]), "unknown to one side: 1, 5"),
    ],
)
def test_constructor_errors(arguments, message):
    with pytest.raises(ValueError, match=message):
        nbx.W(*arguments)


def test_a_failed_mutation_changes_nothing():
    w = nbx.grid(2, 2).with_style("W")
    for name, value in (("transform", "x"), ("id_order", [0, 1])):
        with pytest.raises(ValueError):
            setattr(w, name, value)
    assert w.transform == "R" and w.id_order == [0, 1, 2, 3]
