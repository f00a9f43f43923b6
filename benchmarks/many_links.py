"""Every analysis on every kind of weights, against the plain lag fit on the same weights.

It prints each cell that is over its limit, and the worst of each kind of weights.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import maps
import numpy as np
import pandas as pd
from harness import Run, gigabytes, in_python, in_turns, row, seconds, timed, within
from scipy.optimize import brentq
from scipy.sparse.linalg import LinearOperator, gmres
from scipy.spatial.distance import cdist

import pysal_nbx as nbx

# For a cross-section and for a panel.
REGIONS = {
    "contiguity": (100_000, 5000),
    "nearest neighbours": (100_000, 3000),
    "band": (6000, 6000),
    "blocks": (5000, 5000),
    "inverse distance": (3000, 1500),
    "dense, asymmetric": (2000, 1000),
}
_BAND_NEIGHBOURS = 110
_REGIONS_IN_A_ZONE = 50
_FREE_SECONDS = 1.0


class Analysis(NamedTuple):
    name: str
    options: dict[str, Any]
    then: Callable[[nbx.Fit], object] = lambda fit: fit.summary
    rho: float = 0.5
    absent: float = 0.0
    ceiling: float = 10
    # The share of y that was not recorded.
    lost: float = 0.0
    formula: str = "y ~ a + b + c"


def _panel(name: str, model: str, effects: str, **others: Any) -> Analysis:
    options = {"model": model, "effects": effects, "panel": ("region", "period")}
    options |= others.pop("options", {})
    return Analysis(name, options, **others)


PLAIN = Analysis("plain", {})
ANALYSES = [
    *(Analysis(model, {"model": model}) for model in ("ols", "error", "sac", "car", "sma")),
    *(
        Analysis(f"GMM {model}", {"model": model, "estimator": "gmm"})
        for model in ("lag", "error", "sac")
    ),
    *(
        analysis
        for model in ("lag", "error")
        for analysis in (
            Analysis(f"REML {model}", {"model": model, "estimator": "reml"}),
            Analysis(f"unobserved {model}", {"model": model, "missing": "unobserved"}, lost=0.1),
            Analysis(f"absorbed {model}", {"model": model}, formula="y ~ a + b + c | zone"),
        )
    ),
    Analysis("durbin", {"durbin": True}),
    Analysis("rho near 0", {}, rho=0),
    Analysis("rho near 1", {}, rho=0.97),
    Analysis("robust", {"robust": True}),
    Analysis("robust error", {"model": "error", "robust": True}),
    Analysis("impacts", {"durbin": True}, nbx.impacts),
    Analysis("by region", {}, lambda fit: nbx.impacts(fit, by_region=True)),
    *(
        Analysis(f"predict {kind}", {}, lambda fit, kind=kind: nbx.predict(fit, kind=kind))
        for kind in ("best", "reduced", "trend")
    ),
    _panel("two-way", "lag", "twoway"),
    _panel("two-way error", "error", "twoway"),
    _panel("two-way robust", "lag", "twoway", options={"robust": True}),
    _panel("dynamic", "lag", "fixed", options={"dynamic": True}),
    _panel("random lag", "lag", "random"),
    _panel("random error", "error", "random", ceiling=25),
    _panel("random error, one regressor", "error", "random", ceiling=25, formula="y ~ a"),
    _panel("3% missing", "lag", "twoway", absent=0.03, ceiling=25),
    _panel("3% missing, error", "error", "twoway", absent=0.03, ceiling=25),
]
# Tighter limits, and those of memory in GB.
CEILINGS = {
    ("inverse distance", "rho near 0"): 2,
    ("inverse distance", "robust"): 4,
    ("inverse distance", "predict best"): 4,
    ("inverse distance", "predict reduced"): 4,
    ("inverse distance", "sac"): 6,
    ("inverse distance", "two-way robust"): 5,
    ("inverse distance", "random error"): 10,
    ("band", "robust"): 4,
    ("nearest neighbours", "sac"): 5,
}
MEMORY = {("inverse distance", "sac"): 1.5, ("nearest neighbours", "sac"): 2}
# Where the plain fit takes next to no time, the limit is in seconds.
SECONDS = {("blocks", "3% missing"): 2.0}


def links(kind: str, n: int) -> nbx.W:
    points = maps.points(n)
    if kind == "band":
        return nbx.distance_band(points, np.sqrt(_BAND_NEIGHBOURS / np.pi / n))
    if kind == "blocks":
        return nbx.blocks(np.arange(n) % 50)
    if kind == "dense, asymmetric":
        flows = np.random.default_rng(0).uniform(0.5, 2, (n, n))
        return nbx.as_w(nbx.distance_decay(points).sparse.toarray() * flows)
    return maps.links(
        {"contiguity": "Delaunay", "nearest neighbours": "8 nearest"}.get(kind, kind), n
    )


def _table(w: nbx.W, periods: int, rho: float) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    matrix = w.sparse
    x = rng.normal(size=(periods, w.n, 3))
    trend = 1 + x @ [1, -1, 0.5] + rng.normal(size=(periods, w.n))
    trend += rng.normal(size=w.n) * (periods > 1)
    filter_ = LinearOperator(matrix.shape, lambda values: values - rho * (matrix @ values))
    y = np.concatenate([gmres(filter_, one, rtol=1e-4)[0] for one in trend])
    table = pd.DataFrame(x.reshape(-1, 3), columns=["a", "b", "c"]).assign(y=y)
    if not rho:  # take out what chance put in, so that the estimate is near 0
        x = np.column_stack([np.ones(w.n), x[0]])

        def score(share: float) -> float:
            moved = y - share * (matrix @ y)
            return (moved - x @ np.linalg.lstsq(x, moved)[0]) @ (matrix @ moved)

        table["y"] = y - brentq(score, -0.9, 0.9) * (matrix @ y)
    table["period"], table["region"] = np.divmod(np.arange(len(table)), w.n)
    return table


def _periods(kind: str, analysis: Analysis) -> int:
    return 1 if "panel" not in analysis.options else 6 if kind == "band" else 10


def analyse(kind: str, n: int, name: str) -> Run:
    """In a process that has fitted before, so that no first call's cost pads the plain fit."""
    nbx.fit(
        "y ~ a", _table(links("contiguity", 300).with_style("W"), 1, 0.5), links("contiguity", 300)
    ).summary()
    (analysis,) = (one for one in [PLAIN, *ANALYSES] if one.name == name)
    table = _table(links(kind, n).with_style("W", True), _periods(kind, analysis), analysis.rho)
    table = table.sample(frac=1 - analysis.absent, random_state=0).sort_index()
    table["y"] = table.y.sample(frac=1 - analysis.lost, random_state=0)
    side = round((n / _REGIONS_IN_A_ZONE) ** 0.5)
    table["zone"] = ((maps.points(n) * side).astype(int) @ [side, 1])[table.region]
    w = links(kind, n).with_style("W", True)
    return timed(lambda: analysis.then(nbx.fit(analysis.formula, table, w, **analysis.options)))[1]


def build(n: int, is_ours: bool) -> Run:
    points = maps.points(n)

    def by_numpy() -> np.ndarray:
        with np.errstate(divide="ignore"):
            return 1 / cdist(points, points)

    return timed(lambda: nbx.distance_decay(points).with_style("W") if is_ours else by_numpy())[1]


def _cell(kind: str, analysis: Analysis, quick: bool) -> tuple[float, list[object]]:
    """Its share of its limit, and its row."""
    n = REGIONS[kind]["panel" in analysis.options]
    names = {"ours": analysis.name, "plain": PLAIN.name}
    contenders = {key: in_python(analyse, kind, n, name) for key, name in names.items()}
    runs = in_turns(contenders, 100_000, 1 if quick else 3)
    ours = runs["ours"]
    title = f"{kind}: {analysis.name}"
    ceiling = CEILINGS.get((kind, analysis.name), analysis.ceiling)
    is_free = ours["seconds"] < SECONDS.get((kind, analysis.name), _FREE_SECONDS)
    ratio = within(title, ours, runs["plain"], None if is_free else ceiling)
    memory = gigabytes(title, ours, MEMORY.get((kind, analysis.name)))
    share = ours["seconds"] / runs["plain"]["seconds"] / ceiling
    cells = [title, f"{n:,}", seconds(ours), memory, "plain", seconds(runs["plain"]), ratio, ""]
    return share - 1e3 * is_free, cells


def run(folder: Path, wanted: Callable[[str], object], quick: bool) -> None:
    for kind in REGIONS:
        is_symmetric = kind not in ("nearest neighbours", "dense, asymmetric")
        chosen = [one for one in ANALYSES if wanted(f"{kind}: {one.name}")]
        chosen = [one for one in chosen if is_symmetric or one.name != "car"]
        cells = [(*_cell(kind, one, quick), (kind, one.name) in CEILINGS) for one in chosen]
        cells.sort(key=lambda cell: -cell[0])
        for place, (share, cell, has_its_own_limit) in enumerate(cells):
            if not place or share > 1 or has_its_own_limit:
                row(*cell)
    title = "inverse distance: build and style"
    if wanted(title):
        runs = in_turns(
            {key: in_python(build, 8000, key == "ours") for key in ("ours", "cdist")}, 200_000
        )
        ours = runs["ours"]
        ratio = within(title, ours, runs["cdist"], 3)
        row(
            title,
            "8,000",
            seconds(ours),
            gigabytes(title, ours, 2),
            "`cdist`",
            seconds(runs["cdist"]),
            ratio,
            "",
        )
