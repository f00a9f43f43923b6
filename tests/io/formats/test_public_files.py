"""Tables in the forms that public repositories hold: each is read, or the error says what to do."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from helpers import dense
from numpy.testing import assert_array_equal

import pysal_nbx as nbx

MATRIX = np.array([[0, 2, 0, 0.5], [1, 0, 3, 0], [0, 1, 0, 0], [4, 0, 1, 0]])
CODES, NAMES = [3101, 17, 502, 9], ["Kent", "Avon", "Fife", "Ross"]
FRAME = pd.DataFrame(MATRIX, CODES, CODES)
NUMBERED = pd.DataFrame(MATRIX, columns=["m1", "m2", "m3", "m4"])


@pytest.fixture
def read(tmp_path):
    def from_text(content, name="w.csv", **options):
        (tmp_path / name).write_text(content, "utf-8")
        return nbx.read(tmp_path / name, **options)

    return from_text


@pytest.mark.parametrize(
    "content",
    [
        "id,from_id,to_id,weight\n1,7,9,0.5\n2,9,7,2\n",
        "from,to,wij,name\n7,9,0.5,a\n9,7,2,b\n",
        "from,to,distance,weight\n7,9,30,0.5\n9,7,30,2\n",
        "line,from,to,flow\n1,7,9,0.5\n2,9,7,2\n",
    ],
)
def test_edge_lists_with_one_reading(read, content):
    assert dict(read(content)) == {7: {9: 0.5}, 9: {7: 2}}


@pytest.mark.parametrize("ending", ["csv", "parquet", "dta", "xlsx"])
@pytest.mark.parametrize(
    "header",
    ["origin destination x y flow", "origin destination i j flow", "year origin destination"],
)
def test_edge_lists_with_several(tmp_path, ending, header):
    values = {"origin": [7, 9, 9] * 2, "destination": [9, 7, 8] * 2, "flow": [0.5, 2, 1] * 2}
    table = pd.DataFrame({name: values.get(name, [5, 3, 4] * 2) for name in header.split()})
    path = tmp_path / f"w.{ending}"
    save = {"csv": table.to_csv, "parquet": table.to_parquet, "dta": table.to_stata}
    save.get(ending, table.to_excel)(path)
    with pytest.raises(ValueError, match="unclear.*columns="):
        nbx.read(path)
    assert nbx.read(path, columns=("origin", "destination"))[9] == {7: 1, 8: 1}
    if "flow" in table:
        assert nbx.read(path, columns=("Origin", "destination", "flow"))[9] == {7: 2, 8: 1}
    with pytest.raises(ValueError, match="no header has the columns 'a', 'b'"):
        nbx.read(path, columns=("a", "b"))


def test_a_frame_of_edges_with_unused_numbers():
    with pytest.raises(ValueError, match="unclear.*'wij'"):
        nbx.as_w(pd.DataFrame({"focal": [0], "neighbor": [1], "wij": [0.5]}))


def with_margins(frame):
    return frame.assign(All=frame.sum(axis=1)).T.assign(All=lambda t: t.sum(axis=1)).T


@pytest.mark.parametrize(
    ("table", "ids"),
    [
        (
            FRAME.set_axis([101.01, 101.02, 102, 7]).set_axis(
                ["101.01", "101.02", "102", "7"], axis=1
            ),
            None,
        ),
        (FRAME.rename({9: "1e+05"}).rename(columns={9: 100000}), [3101, 17, 502, 100000]),
        (
            FRAME.rename({9: "1e+05"}).rename(columns={9: "1e.05"}).add_prefix("X"),
            [3101, 17, 502, 100000],
        ),
        (with_margins(FRAME), CODES),
        (pd.DataFrame(MATRIX).set_index([pd.RangeIndex(4), pd.Index(CODES, name="id")]), CODES),
        (
            FRAME.iloc[:, ::-1].set_index([pd.Index(NAMES, name="name"), FRAME.index.rename("id")]),
            CODES,
        ),
        (FRAME.assign(code=CODES).set_axis(pd.Index(NAMES, name="name")), CODES),
        (FRAME.mask(FRAME == 0), CODES),
        (FRAME.set_axis(NAMES).set_axis(NAMES, axis=1).replace(0, np.nan), NAMES),
        (FRAME.astype(object).mask(np.eye(4, dtype=bool), "NA"), CODES),
    ],
)
def test_square_tables(read, tmp_path, table, ids):
    table.to_excel(tmp_path / "w.xlsx")
    for w in (read(table.to_csv()), nbx.read(tmp_path / "w.xlsx")):
        assert_array_equal(dense(w), MATRIX)
        assert ids is None or w.id_order == ids


def test_the_column_of_ids_can_be_chosen(read):
    content = NUMBERED.assign(name=NAMES, code=CODES).to_csv(index=False)
    assert read(content).id_order == CODES
    assert read(content, columns="name").id_order == NAMES
    assert_array_equal(dense(read(content, ids=NAMES[::-1])), MATRIX[::-1, ::-1])


@pytest.mark.parametrize("mark", ["NA", ".", ""])
def test_marks_in_a_table_without_ids(read, mark):
    holes = NUMBERED == 0 if not mark else np.eye(4, dtype=bool)
    table = NUMBERED.astype(object).mask(holes, mark)
    for header in (True, False):
        assert_array_equal(dense(read(table.to_csv(index=False, header=header))), MATRIX)


def test_distances_with_a_blank_diagonal_are_no_ids(read):
    assert read(",1.5,2.5,3.5\n1.5,,1,2\n2.5,1,,4\n3.5,2,4,\n").n == 4


def test_stata(read, tmp_path):
    with_ids = pd.concat([pd.Series(CODES, name="id"), NUMBERED], axis=1)
    for table in (NUMBERED, with_ids):
        table.astype("float32").to_stata(tmp_path / "w.dta", write_index=False)
        text = "4\n" + table.to_csv(sep=" ", header=False, index=False).replace("0.5", ".5")
        for w in (nbx.read(tmp_path / "w.dta"), read(text, "w.txt"), nbx.as_w(table)):
            assert_array_equal(dense(w), MATRIX)
            assert table is NUMBERED or w.id_order == CODES
    (tmp_path / "w.dta").write_bytes((tmp_path / "w.dta").read_bytes()[:-30])
    with pytest.raises(ValueError, match="not a complete Stata file"):
        nbx.read(tmp_path / "w.dta")


def test_nulls_in_dbase(tmp_path):
    table = FRAME.mask(np.eye(4, dtype=bool)).add_prefix("N").reset_index(names="CODE")
    shapes = geopandas.points_from_xy(range(4), range(4))
    geopandas.GeoDataFrame(table, geometry=shapes, crs=3857).to_file(tmp_path / "w.shp")
    assert_array_equal(dense(nbx.read(tmp_path / "w.dbf")), MATRIX)


def test_frames():
    links = nbx.to_edges(nbx.grid(2, 3))
    w = nbx.as_w(pd.crosstab(links.focal, links.neighbor, margins=True))
    assert w.id_order == list(range(6))
    assert_array_equal(dense(w), dense(nbx.grid(2, 3)))
    assert_array_equal(dense(nbx.as_w(FRAME.mask(np.eye(4, dtype=bool)))), MATRIX)
    with pytest.raises(ValueError, match="'All' is a region or a margin"):
        nbx.as_w(with_margins(FRAME).replace(12.5, 1))


@pytest.mark.parametrize(
    "content", [",a,b,c,d\na,0,,,\nb,1,0,,\nc,0,2,0,\nd,3,0,1,0\n", "0\n1,0\n0,2,0\n3,0,1,0\n"]
)
def test_a_triangle(read, content):
    with pytest.raises(ValueError, match="one triangle.*make_symmetric"):
        read(content)
    mirrored = read(content, layout="matrix").make_symmetric()
    assert dense(mirrored).tolist() == [[0, 1, 0, 3], [1, 0, 2, 0], [0, 2, 0, 1], [3, 0, 1, 0]]


@pytest.mark.parametrize("twin", ["Brent.", "Brént", "'Brent'"])
def test_a_stray_mark_warns(read, twin):
    with pytest.warns(UserWarning, match="'Brent'.*differ only"):
        read(f"from,to\nBrent,Ealing\nEaling,{twin}\n")
