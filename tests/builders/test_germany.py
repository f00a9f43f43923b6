"""SDPDmod's results on a dirty map. Its data is GPL, so these tests skip where it is absent."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import geopandas
import numpy as np
import pytest
from helpers import ROOT
from numpy.testing import assert_allclose

import pysal_nbx as nbx

FOLDER = Path(os.environ.get("NBX_GERMANY", ROOT.parent / "shared/reference/germany"))
pytestmark = pytest.mark.skipif(not FOLDER.exists(), reason="set NBX_GERMANY to SDPDmod's data")


def check(name, w):
    expected, matrix = json.loads((FOLDER / "expected.json").read_text())[name], w.sparse
    found = [w.n, matrix.nnz, matrix.sum(), matrix.max(), matrix[0].sum()]
    assert_allclose(found, list(expected.values()), rtol=1e-10, err_msg=name)


def test_polygons():
    frame = geopandas.read_file(FOLDER / "GermanyNUTS3.shp")
    first, second, third = nbx.contiguity(frame).nblag(3, cumulative=True)
    check("queen contiguity", first)
    check("queen contiguity", nbx.contiguity(frame, mode="boundary"))
    check("queen, orders 1 to 2", second)
    check("queen, orders 1 to 3", third)
    check("queen, orders 1 to 2, row-standardised", second.with_style())
    part = frame[frame.NUTS_CODE.str.startswith("DE9")]
    check("shared boundary length, NUTS_CODE DE9*", nbx.shared_boundary(part, point_weight=0.1))
    assert nbx.shared_boundary(part).sparse.nnz == 196 - 14


@pytest.mark.skipif(not shutil.which("Rscript"), reason="the matrix is an R data file")
def test_distances():
    code = "load(commandArgs(TRUE)); cat(sprintf('%.17g', gN3dist))"
    text = subprocess.check_output(["Rscript", "-e", code, FOLDER / "gN3dist.rda"], text=True)
    metres = np.array(text.split(), float).reshape(401, 401).T

    def decay(kind, alpha, cutoff=None, unit=1000):
        if cutoff and kind != "double_power":
            cutoff -= 1e-9  # SDPDmod's cut-off excludes its own value
        return nbx.distance_decay(metres / unit, kind, alpha=alpha, cutoff=cutoff, precomputed=True)

    check("5 nearest", nbx.knn(metres, 5, precomputed=True))
    check("inverse, km, cut-off 100", decay("inverse", 1, 100))
    check("inverse, km, cut-off 200, exponent 2", decay("inverse", 2, 200))
    check("exponential, km, cut-off 100, alpha 0.01", decay("exponential", 0.01, 100))
    check("exponential, km, cut-off 200, alpha 0.001", decay("exponential", 0.001, 200))
    check("double power, km, no cut-off, p 2", decay("double_power", 2))
    check("double power, km, cut-off 100, p 2", decay("double_power", 2, 100))
    check("double power, km, cut-off 200, p 3", decay("double_power", 3, 200))
    assert decay("inverse", 1).sparse.nnz == 160_400
    without_farthest = decay("inverse", 1, metres.max(), unit=1)
    check("inverse, metres, no cut-off", without_farthest)
    check(
        "inverse, metres, no cut-off, over largest eigenvalue",
        without_farthest.with_style("spectral"),
    )
