"""Write pickles of ``nbx.fit`` that later releases must still open, with the numbers they gave.

Run with the release to pin on the path, and the oldest pandas that it allows:

    python tests/data/make_fit_pickles.py NAME

Not to be rerun for an old release.
"""

import gzip
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import pysal_nbx as nbx

rng = np.random.default_rng(0)
ids = [f"r{i}" for i in rng.permutation(40)]
places = pd.DataFrame(rng.random((40, 2)), ids)
whole = nbx.delaunay(places).with_style("W", zero_policy=True)
second = nbx.knn(places, 3).with_style("W", zero_policy=True)
table = pd.DataFrame(rng.normal(size=(40, 3)), ids, ["y", "a", "floor area"])
table["kind"] = list("abcd") * 10
table["rooms"] = np.arange(40, dtype=np.int8) % 3
table["size"] = 1 + rng.random(40)
table["wait"] = pd.to_timedelta(rng.integers(1, 99, 40), "D").as_unit("s")
table["sold"] = pd.to_datetime(["2020-01-01", "2021-01-01"] * 20, utc=True)
table["y"] += table.a + whole.lag(table.y)
new = table[:6]
seen = table[6:].sample(frac=1, random_state=0)
w = whole.subset(ids[6:])
cut = 0.25

FORMULA = "y ~ center(a) + np.abs(`floor area`) + kind"
cross_sections = {
    model: nbx.fit(FORMULA, seen, w, model)
    for model in ("ols", "lag", "error", "sac", "car", "sma")
} | {
    "durbin": nbx.fit("y ~ a * C(rooms) + I(size > 1 + cut)", seen, w, durbin=["a"]),
    "weighted": nbx.fit("y ~ poly(a, 2)", seen, w, "error", case_weights="size"),
    "two weights": nbx.fit("y ~ a", seen, w, "sac", w_error=second.subset(ids[6:])),
    "dot": nbx.fit("y ~ .", seen[["y", "a", "kind"]], w),
    "times": nbx.fit("y ~ wait + sold", seen, w, "ols"),
    "dropped": nbx.fit("y ~ scale(a)", table.assign(y=table.y[6:]), whole),
}
long = pd.DataFrame(rng.normal(size=(120, 2)), columns=["y", "a"])
long["region"] = ids * 3
long["year"] = np.repeat([2001, 2002, 2003], 40)
long["y"] += long.a + np.tile(rng.normal(size=40), 3)
long = long.sample(frac=1, random_state=0)
panels = {
    f"{model} {effects}": nbx.fit(
        "y ~ a", long, whole, model, durbin=True, panel=("region", "year"), effects=effects
    )
    for model in ("ols", "lag", "error")
    for effects in ("fixed", "random", "pooled")
    if (model, effects) != ("ols", "random")
}

stored = {"w": whole, "w_error": second, "new": new, "long": long, "fits": {}}
for name, fit in (cross_sections | panels).items():
    # Once before the summary is made, and once with it.
    expected = {"fresh": pickle.dumps(fit, 4), "fit": fit, "summary": str(fit.summary)}
    expected["impacts"] = nbx.impacts(fit, whole).to_numpy()
    if name in cross_sections:
        expected["new"] = nbx.predict(fit, whole, new, w_error=second).to_numpy()
        expected["own"] = nbx.predict(fit, whole).to_numpy()
    stored["fits"][name] = expected
target = Path(__file__).with_name(f"{sys.argv[1]}.pickle.gz")
target.write_bytes(gzip.compress(pickle.dumps(stored, 4), mtime=0))
