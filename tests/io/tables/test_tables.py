"""Square matrices and edge lists, in every kind of table, and ids that look alike."""

import unicodedata

import geopandas
import libpysal
import numpy as np
import pandas as pd
import pytest
from helpers import EXAMPLES, dense
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import pysal_nbx as nbx

NAMES = ["New York", "León", "i", "j", "Ohio", "Utah", "x"]


def framed(text):
    return f"Weights, as of May 2020\nSource: our own\n\n{text}\nNote: see the appendix\n"


def respelt(frame):
    return frame.iloc[:, ::-1].rename(columns=lambda name: str(name).upper())


def to_dbf(frame, path):
    table = frame.rename(columns=lambda name: f"N{name}" if isinstance(name, int) else name)
    shapes = geopandas.points_from_xy(*np.zeros((2, len(frame))))
    layer = geopandas.GeoDataFrame(table.reset_index(names="CODE"), geometry=shapes, crs=3857)
    layer.to_file(path.with_suffix(".shp"))


def text(make):
    return lambda frame, path: path.write_text(make(frame), "utf-8")


# The ending, whether the file has ids, and how it is saved.
SAVINGS = {
    "both sides": ("csv", True, lambda f, p: f.to_csv(p)),
    "named corner": ("csv", True, lambda f, p: respelt(f).to_csv(p, index_label="code")),
    "top": ("csv", True, lambda f, p: f.to_csv(p, index=False)),
    "side": ("csv", True, lambda f, p: f.to_csv(p, header=False)),
    "neither": ("csv", False, lambda f, p: f.to_csv(p, header=False, index=False)),
    "savetxt": (
        "txt",
        False,
        lambda f, p: np.savetxt(p, f, header="my own weights matrix of many words here"),
    ),
    "savetxt dat": ("dat", False, lambda f, p: np.savetxt(p, f, "%g")),
    "notes": ("csv", True, text(lambda f: framed(f.to_csv()))),
    "notes, no ids": (
        "txt",
        False,
        text(lambda f: framed(f.to_csv(sep="\t", header=False, index=False))),
    ),
    "trailing": (
        "csv",
        True,
        text(lambda f: f.to_csv(sep=";", decimal=",", lineterminator="\n").replace("\n", ";\n")),
    ),
    "write.table": ("txt", True, lambda f, p: f.to_csv(p, sep=" ", quoting=2, index_label=False)),
    "blank diagonal": (
        "tsv",
        True,
        lambda f, p: f.mask(np.eye(len(f), dtype=bool)).to_csv(p, sep="\t"),
    ),
    "excel": ("xlsx", True, lambda f, p: respelt(f).to_excel(p, startrow=2, startcol=1)),
    "excel, no ids": ("xlsx", False, lambda f, p: f.to_excel(p, header=False, index=False)),
    "dbase": ("dbf", True, lambda f, p: to_dbf(f.iloc[:, ::-1], p)),
    "parquet": ("parquet", True, lambda f, p: f.rename(columns=str).to_parquet(p)),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tables")


@pytest.mark.sampled
@pytest.mark.parametrize("saving", SAVINGS)
@given(n=st.integers(3, 7), seed=st.integers(0, 999), numbers=st.booleans(), binary=st.booleans())
def test_square_matrices(folder, saving, n, seed, numbers, binary):
    rng, (ending, has_ids, save) = np.random.default_rng(seed), SAVINGS[saving]
    matrix = rng.choice([0, 1] if binary else [0, 0.5, 1.25, 2], (n, n)) * (1 - np.eye(n))
    matrix[0, 1] = matrix[-1, 0] = 1
    ids = (1000 + rng.permutation(n)).tolist() if numbers else NAMES[:n]
    path = folder / f"w.{ending}"
    save(pd.DataFrame(matrix, ids, ids), path)
    w = nbx.read(path)
    assert w.id_order == (ids if has_ids else list(range(n)))
    assert_array_equal(dense(w), matrix)
    assert_array_equal(dense(nbx.read(path, ids[::-1])), matrix[::-1, ::-1] if has_ids else matrix)


def read_text(tmp_path, content, ids=None, name="w.csv", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return nbx.read(tmp_path / name, ids, **options)


def test_a_small_matrix_is_no_edge_list(tmp_path):
    w = read_text(tmp_path, "A,B,C\n0,0.5,1.25\n0.5,0,2.75\n1.25,2.75,0\n")
    assert w.id_order == list("ABC") and w["B"] == {"A": 0.5, "C": 2.75}
    assert read_text(tmp_path, "1,2,1\n2,3,1\n3,1,1\n").neighbors == {1: [2], 2: [3], 3: [1]}


def test_headers_that_other_programs_made(tmp_path):
    body = "3,0,1,5\n1,0,0,2\n2,4,0,0\n"
    by_position = [[0, 1, 5], [0, 0, 2], [4, 0, 0]]
    for header in (",X3,X1,X2\n", ",V1,V2,V3\n"):
        assert dense(read_text(tmp_path, header + body)).tolist() == by_position
    counted = read_text(tmp_path, "V1,V2,V3\n0,1,5\n0,0,2\n4,0,0\n", list("cab"))
    assert counted.id_order == list("cab") and dense(counted).tolist() == by_position


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,1,1\n1,0,1\n2,2,0\n", "line 1.*unclear.*layout='matrix'"),
        ("0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n", "line 1.*unclear.*ids="),
        (",a,b,d\na,0,1,1\nb,1,0,1\nc,1,1,0\n", "line 1.*unclear which row"),
        ("0,1,1,1\n1,0,1,1\n1,1,0,1\n", "3 rows of 4 fields.*no square"),
        ("0,5,7,9\n5,0,1,1\n7,1,0,1\n", "3 rows of 4 fields.*no square"),
        ("0,1,1,1\n1,0,1\n1,1,0,1\n1,1,1,0\n", "line 2.*expected 4 fields"),
        (",a,b,c\na,0,,1\nb,1,0,1\nc,1,1,0\n", "line 2.*finite number"),
    ],
)
def test_unclear_and_damaged_matrices(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read_text(tmp_path, content)


def test_options_settle_an_unclear_table(tmp_path):
    sums = [read_text(tmp_path, "0,1,1\n1,0,1\n2,2,0\n", layout=k).s0 for k in ("matrix", "edges")]
    corner = "0,1,2,3\n1,0,1,0\n2,1,0,1\n3,0,1,0\n"
    assert sums == [8, 2]
    assert [read_text(tmp_path, corner, ids).s0 for ids in ([1, 2, 3], list("abcd"))] == [4, 16]


@pytest.mark.parametrize(
    "content",
    [
        "from to weight\n7 9 0.5\n9 7 2\n",
        "from to weight\n7 9 0,5\n9 7 2,0\n",
        '"from" "to" "weights"\n"1" 7 9 0.5\n"2" 9 7 2\n',
        '"from","to","weights"\n"1",7,9,0.5\n"2",9,7,2\n',
        "  from to weights\n1    7  9     0.5\n2    9  7     2.0\n",
    ],
)
def test_edge_lists_as_text(tmp_path, content):
    assert dict(read_text(tmp_path, content, name="w.txt")) == {7: {9: 0.5}, 9: {7: 2}}


def test_workbooks(tmp_path):
    w, path = nbx.grid(2, 3).with_style(), tmp_path / "w.xlsx"
    with pd.ExcelWriter(path) as book:
        nbx.to_edges(w).to_excel(book, sheet_name="links", index=False)
        nbx.to_dataframe(w).to_excel(book, sheet_name="matrix")
    with pytest.raises(ValueError, match="'links', 'matrix'.*variable="):
        nbx.read(path)
    for sheet in ("links", "matrix"):
        assert_array_equal(dense(nbx.read(path, variable=sheet)), dense(w))
    path.write_bytes(path.read_bytes()[:200])
    with pytest.raises(ValueError, match="not a complete workbook"):
        nbx.read(path)


@pytest.mark.parametrize("name", ["wmat/spat-sym-us.wk1", "virginia/virginia_queen.wk1"])
def test_lotus_sheets(tmp_path, name):
    assert_array_equal(
        dense(nbx.read(EXAMPLES / name)), dense(libpysal.io.open(str(EXAMPLES / name)).read())
    )
    with pytest.raises(ValueError, match="truncated"):
        read_text(tmp_path, (EXAMPLES / name).read_bytes()[:-40], name="w.wk1")


def test_a_sheet_from_libpysal_keeps_its_direction(tmp_path):
    w = nbx.as_w(np.array([[0, 1, 2], [0, 0, 3], [4, 0, 0]]))
    nbx.to_libpysal(w).to_file(str(tmp_path / "w.wk1"))
    assert_array_equal(dense(nbx.read(tmp_path / "w.wk1")), dense(w))


def test_one_name_in_two_unicode_forms(tmp_path):
    split = unicodedata.normalize("NFD", "León")
    content = f"from,to\nLeón,Lugo\nLugo,{split}\n"
    assert read_text(tmp_path, content).neighbors == {"León": ["Lugo"], "Lugo": ["León"]}
    assert read_text(tmp_path, content, ["Lugo", split]).neighbors["Lugo"] == [split]
    pd.read_csv(tmp_path / "w.csv").to_parquet(tmp_path / "w.parquet")
    assert nbx.read(tmp_path / "w.parquet").n == 2
    with pytest.raises(ValueError, match="stores ids as text"):
        nbx.write(nbx.as_w(np.eye(2), ["León", split]), tmp_path / "w.csv")


@pytest.mark.parametrize("twin", ["LA PAZ", "La  Paz", "\uff2ca Paz"])
def test_near_twins_warn(tmp_path, twin):
    with pytest.warns(UserWarning, match="'La Paz'.*differ only in case, spacing or width"):
        assert read_text(tmp_path, f"from,to\nLa Paz,Oruro\nOruro,{twin}\n").n == 3


@pytest.mark.parametrize(
    ("ids", "page"), [(["太原", "通辽"], "gbk"), (["通", "山"], "gbk"), (["서울", "부산"], "cp949")]
)
def test_ids_settle_the_code_page(tmp_path, ids, page):
    assert read_text(tmp_path, "from,to\n{},{}\n".format(*ids).encode(page), ids).s0 == 1
