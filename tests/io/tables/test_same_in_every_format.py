"""A table gives the same weights, whichever kind of file holds it."""

import numpy as np
import pandas as pd
import pytest
from helpers import dense, points
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import pysal_nbx as nbx

WRITERS = {
    "csv": lambda table, path, index: table.to_csv(path, index=index),
    "xlsx": lambda table, path, index: table.to_excel(path, index=index),
    "parquet": lambda table, path, index: (table.reset_index() if index else table).to_parquet(
        path
    ),
    "dta": lambda table, path, index: table.to_stata(path, write_index=index),
}
CODINGS = {
    "numbers": lambda linked: linked * 1,
    "truth values": lambda linked: linked,
    "words": lambda linked: np.where(linked, "Yes", "No"),
    "letters": lambda linked: np.where(linked, "T", "F"),
    "labels": lambda linked: pd.Categorical.from_codes(linked * 1, ["no", "yes"]),
    "reversed labels": lambda linked: pd.Categorical.from_codes(1 - linked, ["yes", "no"]),
}
W = nbx.grid(3, 4)
MATRIX = dense(W)
IDS = 10 * np.arange(1, 13)
FOCAL, NEIGHBOR = np.divmod(np.arange(144), 12)
LINKS = pd.DataFrame({"id1": IDS[FOCAL], "id2": IDS[NEIGHBOR]})[MATRIX.ravel() > 0]
LINKS = LINKS.reset_index(drop=True)


@given(
    st.sampled_from(list(CODINGS)),
    st.sampled_from([("origin", "destination"), ("id1", "id2")]),
    st.booleans(),
    st.integers(0, 99),
)
def test_a_list_of_all_pairs(tmp_path_factory, coding, names, index, seed):
    linked = (np.random.default_rng(seed).random(144) < 0.3) & (FOCAL != NEIGHBOR)
    table = pd.DataFrame(dict(zip(names, (IDS[FOCAL], IDS[NEIGHBOR]), strict=True)))
    table["contig"] = CODINGS[coding](linked)
    folder = tmp_path_factory.mktemp("tables")
    for ending, write in WRITERS.items():
        write(table, folder / f"w.{ending}", index)
        assert_array_equal(dense(nbx.read(folder / f"w.{ending}", IDS)).ravel(), linked, ending)


@pytest.mark.parametrize("ending", WRITERS)
def test_row_numbers_truth_matrices_and_other_words(tmp_path, ending):
    path = tmp_path / f"w.{ending}"
    WRITERS[ending](LINKS, path, True)
    assert_array_equal(dense(nbx.read(path)), MATRIX)
    WRITERS[ending](pd.DataFrame(MATRIX > 0).add_prefix("m"), path, False)
    assert_array_equal(dense(nbx.read(path)), MATRIX)
    words = np.where(MATRIX.ravel() > 0, "border", "apart")
    WRITERS[ending](pd.DataFrame({"from": FOCAL, "to": NEIGHBOR, "kind": words}), path, False)
    if ending != "dta" or "from" in pd.read_stata(path):
        with pytest.raises(ValueError, match="unclear whether 'kind'"):
            nbx.read(path)
    nearest = pd.DataFrame({"a": range(12), "b": np.roll(range(12), 1), "c": [2, 3] * 6})
    WRITERS[ending](nearest, path, False)
    assert dense(nbx.read(path)).sum() == 30


NAMES = {int(code): f"county {code}" for code in IDS}
TWINS = NAMES | {10: "Washington", 20: "Washington"}


@pytest.mark.parametrize(
    ("labels", "ids"),
    [
        ({"id1": NAMES}, list(IDS)),
        ({"id1": NAMES, "id2": NAMES}, list(NAMES.values())),
        ({"id1": TWINS, "id2": TWINS}, list(IDS)),
    ],
)
def test_value_labels(tmp_path, labels, ids):
    LINKS.to_stata(tmp_path / "w.dta", value_labels=labels)
    w = nbx.read(tmp_path / "w.dta")
    assert_array_equal(dense(w.subset(ids)), MATRIX)
    assert w.n == 12
    assert_array_equal(dense(nbx.read(tmp_path / "w.dta", IDS)), MATRIX)


@pytest.mark.parametrize("layout", ["neighbours", "whole rows", "rows", "columns", "diagonals"])
def test_statas_banded_form(tmp_path, layout):
    matrix = np.triu(np.tril(np.random.default_rng(0).random((12, 12)), 2), -1) * (1 - np.eye(12))
    padded = np.pad(matrix, 2)
    by_column = np.array([padded[i : i + 4, i + 2] for i in range(12)])
    rows = {
        "neighbours": [IDS[row > 0] for row in matrix],
        "whole rows": matrix,
        "rows": [padded[i + 2, i + 1 : i + 5] for i in range(12)],
        "columns": by_column,
        "diagonals": by_column.T,
    }[layout]
    starts = [""] * 4 if layout == "diagonals" else IDS
    lines = [" ".join(map(str, [start, *row])) for start, row in zip(starts, rows, strict=True)]
    (tmp_path / "w.txt").write_text("\n".join(["12 1 2", *lines]))
    expected = matrix > 0 if layout == "neighbours" else matrix
    assert_allclose(dense(nbx.read(tmp_path / "w.txt", IDS)), expected)


@pytest.mark.parametrize("scale", [1e-3, 1e4])
@pytest.mark.parametrize("k", [3, 8, 59])
def test_distances_in_a_gwt_file(tmp_path, k, scale):
    xy = scale * points(60)
    links = dense(nbx.knn(xy, k))
    distances = np.linalg.norm(xy[:, None] - xy, axis=2)
    path = tmp_path / "w.gwt"
    nbx.write(links * distances, path)
    with pytest.warns(UserWarning, match="look like distances"):
        assert_allclose(dense(nbx.read(path)), links * distances)
    assert_array_equal(dense(nbx.read(path, values="distances")), links)
    assert_allclose(dense(nbx.read(path, values="weights")), links * distances)
    relative = distances / (links * distances).max()
    for weights in (
        1 / (distances + np.eye(60)),
        0.4 * np.exp(-(relative**2) / 2),
        1.001 - relative,
    ):
        nbx.write(links * weights, path)
        assert_allclose(dense(nbx.read(path)), links * weights)


def test_identical_points_stay_linked(tmp_path):
    (tmp_path / "w.gwt").write_text("0 3 map id\n1 2 0\n2 1 0\n3 1 5.5\n")
    assert nbx.read(tmp_path / "w.gwt", values="distances").sparse.sum() == 3
