"""Write the native file that later releases must still open. Not to be rerun for an old version."""

from pathlib import Path

import numpy as np

import pysal_nbx as nbx

matrix = np.array([[0, 2, 0.1, 0], [1 / 3, 0, 0, 0], [0, 5, 0, 0], [0, 0, 0, 0]])
w = nbx.as_w(matrix, ["01001", 7, ("a", 1), 2.5]).with_style("S", zero_policy=True)
nbx.write(w, Path(__file__).with_name("version1.npz"))
