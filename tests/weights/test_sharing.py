"""What a W hands out, what it is handed, and sharing it between threads."""

import copy
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import esda
import libpysal
import numpy as np
import pandas as pd
import pytest
from helpers import STYLES, columbus, dense, points
from numpy.testing import assert_array_equal, assert_equal

import pysal_nbx as nbx

HANDED_OUT = {
    "full": lambda w: w.full()[1],
    "WSP ids": lambda w: w.to_WSP().id_order,
    "WSP matrix": lambda w: w.to_WSP().sparse.data,
    "offsets of one": lambda w: w.neighbor_offsets["c"],
    "eigenvalues": lambda w: w.eigenvalues(),
    "row": lambda w: w["c"],
    "summary": lambda w: w.summary().islands,
    **{
        name: lambda w, name=name: getattr(w, name)
        for name in (
            *("id_order", "id2i", "islands", "cardinalities", "component_labels", "histogram"),
            *("asymmetries", "neighbor_offsets", "s2array", "diagW2", "diagWtW", "diagWtW_WW"),
        )
    },
}


def unsorted():
    matrix = np.array([[0, 1, 2, 0], [3, 0, 0, 0], [4, 0, 0, 0], [0, 0, 0, 0]])
    return nbx.as_w(matrix, list("cadb"))


def everything(w):
    found = [copy.deepcopy(read(w)) for read in HANDED_OUT.values()]
    return [*found, dense(w), dict(w), w.neighbors, w.n_components, w.max_neighbors]


@pytest.mark.parametrize("name", HANDED_OUT)
def test_changing_a_result_leaves_the_weights_alone(name):
    w = unsorted()
    result = HANDED_OUT[name](w)
    result.fill(9) if isinstance(result, np.ndarray) else result.clear()
    assert_equal(everything(w), everything(unsorted()))


def test_an_array_of_ids_is_copied():
    ids = np.array([3, 1, 2])
    w = nbx.as_w(np.eye(3), ids)
    ids.sort()
    assert w.id_order == [3, 1, 2]


def test_the_users_own_containers_stay_theirs():
    w, mine = nbx.grid(1, 2), {0: [2.0], 1: [3.0]}
    w.weights = mine
    assert w.s0 == 5 and w.weights is mine
    mine[0][0] = 7.0
    assert w[0] == {1: 7} and w.s0 == 10
    w, array, row = nbx.grid(1, 3), np.array([2.0, 3.0]), [2]
    w.weights[1], w.neighbors[0] = array, row
    assert w.s0 == 7 and w.weights[1] is array
    array *= 2
    row[0] = 1
    assert dense(w).tolist() == [[0, 1, 0], [4, 0, 6], [0, 1, 0]]


def test_two_objects_can_share_one_dict():
    first, second = nbx.grid(1, 2), nbx.grid(1, 2)
    second.weights = first.weights
    assert second.s0 == 2
    first.weights[0][0] = 5.0
    assert first.s0 == second.s0 == 6


def test_transformations_can_be_set_as_in_libpysal():
    for kind in (nbx.W, libpysal.weights.W):
        w = kind({0: [1], 1: [0]})
        w.transformations = {"O": w.weights, "R": {0: [0.5], 1: [0.25]}}
        assert w.s0 == 2
        w.transform = "r"
        assert w.s0 == 0.75
        w.transform = "o"
        w.transformations = {"O": w.weights}
        w.transform = "r"
        assert w.s0 == 2


def test_to_sparse_says_that_it_sorts():
    with pytest.warns(UserWarning, match="sorts the rows by id"):
        unsorted().to_sparse()


@pytest.mark.parametrize("style", [style for style in STYLES if style != "W"])
def test_replacing_a_chosen_style_warns(style):
    frame = columbus()
    w = nbx.contiguity(frame).with_style(style).subset(frame.index)
    with pytest.warns(UserWarning, match=f"style '{style}'.*transformation=w.transform") as caught:
        esda.Moran(frame.CRIME, w, permutations=0)
    assert caught[0].filename == __file__ and w.style == "W"


def test_a_transform_that_replaces_no_choice_is_quiet():
    links = nbx.grid(3, 3)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for w, transform in [
            (nbx.as_w(links), "r"),
            (links.with_style("W"), "r"),
            (links.with_style("B"), "b"),
        ]:
            w.transform = transform
        chosen = links.with_style("S")
        with pytest.raises(UserWarning):
            chosen.transform = "r"
    assert chosen.style == "S"


def test_threads_read_one_w():
    def read(w):
        w.transform = "r"
        return len(w.id2i), w[2999], len(w.neighbor_offsets), w.s0, len(w.transformations)

    links, interval = nbx.knn(points(3000), 3), sys.getswitchinterval()
    expected = read(links.with_style())
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            for _ in range(5):
                assert list(pool.map(read, [links.with_style()] * 4)) == [expected] * 4
    finally:
        sys.setswitchinterval(interval)


def test_booleans_and_nullable_numbers_are_numbers():
    w = nbx.grid(1, 3)
    frame = pd.DataFrame({"flag": [True, False, True], "count": [1, 2, 4]}).convert_dtypes()
    assert_array_equal(w.lag(frame), [[0, 2], [2, 5], [0, 2]])
    with pytest.raises(ValueError, match="missing.*ids 1"):
        w.lag(frame.assign(count=pd.array([1, pd.NA, 2])))
    with pytest.raises(ValueError, match="column 'town' holds .* 'a'"):
        w.lag(frame.assign(town=list("abc")))
