"""What each process of the table of analyses times."""

from pathlib import Path
from typing import Any

import formulaic  # noqa: F401  (imports are not timed)
import geopandas
import maps
import numpy as np
import pandas as pd
import spreg  # noqa: F401
from harness import Run, timed
from samples import load

import pysal_nbx as nbx


def _zones(n: int, count: int) -> np.ndarray:
    """Rectangles of the map."""
    in_a_row = 25 if count <= 1000 else round(count**0.5)
    cells = (maps.points(n) * [count // in_a_row, in_a_row]).astype(int)
    return cells @ [in_a_row, 1]


def analyse(stem: Path, options: dict[str, Any]) -> Run:
    w, y, x = load(stem)
    w = w.with_style("W", zero_policy=True)
    frame = pd.DataFrame(np.hstack([y, x]), columns=["y", "a", "b", "c"])
    formula = "y ~ a + b + c"
    if len(frame) > w.n:
        frame["period"], frame["region"] = np.divmod(np.arange(len(frame)), w.n)
        options["panel"] = ("region", "period")
    if absent := options.pop("absent", 0):
        frame = frame.sample(frac=1 - absent, random_state=0)
    if lost := options.pop("lost", 0):
        frame["y"] = frame.y.sample(frac=1 - lost, random_state=0)
    if zones := options.pop("zones", 0):
        frame["zone"] = _zones(w.n, zones)
        formula += " | zone" if options.pop("absorbed", False) else " + C(zone)"
    if neighbours := options.pop("within_reach", 0):
        frame = geopandas.GeoDataFrame(
            frame, geometry=geopandas.points_from_xy(*maps.points(w.n).T)
        )
        options["conley"] = np.sqrt(neighbours / np.pi / w.n)
    with_diagnostics = options.pop("with_diagnostics", False)

    def work() -> nbx.Fit:
        fit = nbx.fit(formula, frame, w, **options)
        assert len(nbx.diagnostics(fit) if with_diagnostics else fit.summary)
        return fit

    fit, measured = timed(work)
    return measured | {"answer": [float(fit.betas[-1, 0])]}


def wide_conley(stem: Path) -> Run:
    """Sales around a city, with about 3,400 others within reach of each."""
    w, y, x = load(stem)
    metres = np.random.default_rng(0).normal(0, 6000, (2, w.n))
    sales = geopandas.GeoDataFrame(
        {"y": y[:, 0], "x": x[:, 0]}, geometry=geopandas.points_from_xy(*metres)
    )
    return timed(lambda: nbx.fit("y ~ x", sales, w, "ols", conley=5000).summary)[1]
