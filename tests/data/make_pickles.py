"""Write the pickles that later releases must still open, with the numbers that they gave.

Run with the release to pin on the path: python tests/data/make_pickles.py NAME
Not to be rerun for an old release.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import spreg

import pysal_nbx as nbx

rng = np.random.default_rng(0)
ids = [f"r{i}" for i in rng.permutation(30)]
links = nbx.delaunay(pd.DataFrame(rng.random((30, 2)), ids))
w = links.droplinks(ids[3]).with_style("S", zero_policy=True)
w.note = "mine"
edited = nbx.W({"b": ["a"], "a": ["b"]})
edited.transform = "r"
edited.weights["a"][0] = 0.25

data = pd.DataFrame(rng.normal(size=(30, 3)), ids, ["y", "a", "b"]).sample(frac=1, random_state=0)
y, x, regimes = data[["y"]], data[["a", "b"]], [0, 1] * 15
nbx.register()
fits = {
    "lag": spreg.ML_Lag(y, x, w, method="auto"),
    "durbin": spreg.ML_Lag(y, x, w, slx_lags=1, slx_vars=[False, True], method="cholesky"),
    "slx_error": spreg.ML_Error(y, x, w, slx_lags=1, method="auto"),
    "error_regimes": spreg.ML_Error_Regimes(y, x, regimes, w, method="auto"),
    "rough": spreg.ML_Lag(y, x, w, method="chebyshev"),
}
stored = {
    "weights": {"styled": (w, w.full()), "edited": (edited, edited.full())},
    "fits": {
        name: (fit, nbx.impacts(fit, w).to_numpy(), nbx.likelihood_profile(fit, w, [0.2]).iloc[0])
        for name, fit in fits.items()
    },
}
target = Path(__file__).with_name(f"{sys.argv[1]}.pickle.gz")
target.write_bytes(gzip.compress(pickle.dumps(stored, 4), mtime=0))
