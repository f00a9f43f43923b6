"""A fit with so many megabytes of address space to spare. It prints rho, or the refusal."""

import resource
import sys

import formulaic  # noqa: F401  (an import under the cap is not what is tested)
import numpy as np
import pandas as pd
import psutil

import pysal_nbx as nbx

spare, regions, neighbours = map(int, sys.argv[1:4])
rng = np.random.default_rng(0)
w = nbx.knn(rng.random((regions, 2)), neighbours)
w = (w.make_symmetric() if "symmetric" in sys.argv else w).with_style("W")
data = pd.DataFrame(rng.normal(size=(regions, 2)), columns=["y", "x"])
data["y"] += data.x + 3 * w.lag(data.y)
cap = psutil.Process().memory_info().vms + spare * 10**6
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
try:
    fit = nbx.fit("y ~ x", data, w)
    assert fit.summary
    print("rho:", fit.rho)
except MemoryError as error:
    print("refused:", error)
