"""Seeded regressions, stored once for each run so that every contender reads the same."""

from pathlib import Path
from typing import NamedTuple

import geopandas
import libpysal
import maps
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import bicgstab

import pysal_nbx as nbx

DATA = Path(__file__).parents[1] / "examples" / "data"


class Sample(NamedTuple):
    kind: str = "Delaunay"
    n: int = 100_000
    model: str = "lag"
    rho: float = 0.7
    periods: int = 1
    dummies: int = 0

    def stored(self, folder: Path) -> Path:
        stem = folder / "-".join(map(str, self)).replace(".", "")
        if not stem.with_suffix(".npz").exists():
            w, y, x = _regression(self)
            nbx.write(w, stem.with_suffix(".npz"))
            np.save(stem.with_suffix(".npy"), np.column_stack([y, x]))
            if self.periods == 1:
                maps.save_for_r(stem.with_suffix(".bin"), w, y, x)
        return stem


def load(stem: Path) -> tuple[nbx.W, np.ndarray, np.ndarray]:
    """Weights of style W, y as a column, and X."""
    table = np.load(stem.with_suffix(".npy"))
    return nbx.read(stem.with_suffix(".npz")).with_style(), table[:, :1], table[:, 1:]


def simulate(w: nbx.W, model: str, rho: float, trend: np.ndarray, noise: np.ndarray) -> np.ndarray:
    matrix = w.sparse

    def solve(value: float, vector: np.ndarray) -> np.ndarray:
        return bicgstab(sparse.eye_array(w.n) - value * matrix, vector)[0]

    if model == "sma":
        return trend + noise + rho * (matrix @ noise)
    if model == "error":
        return trend + solve(rho, noise)
    return solve(rho, trend + (solve(rho / 2, noise) if model == "sac" else noise))


def _regression(sample: Sample) -> tuple[nbx.W, np.ndarray, np.ndarray]:
    """Unstyled weights, y and X."""
    if sample.kind == "Columbus":
        frame = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
        return nbx.contiguity(frame), frame.CRIME.to_numpy(), frame[["INC", "HOVAL"]].to_numpy()
    if sample.kind == "Lucas County":
        sales = pd.read_csv(DATA / "lucas.csv.xz")
        rows = {i: list(map(int, row.split())) for i, row in enumerate(sales.neighbours)}
        age, years = sales.age, pd.get_dummies(sales.syear, drop_first=True)
        columns = [age, age**2, age**3, np.log(sales.lotsize), sales.rooms, np.log(sales.TLA)]
        x = np.column_stack([*columns, sales.beds, years])
        return nbx.W(rows, silence_warnings=True), np.log(sales.price.to_numpy()), x
    w, rng = maps.links(sample.kind, sample.n), np.random.default_rng(1)
    x, styled = rng.normal(size=(sample.periods, w.n, 3)), w.with_style()
    noise = rng.normal(size=(sample.periods, w.n))
    trend = 1 + x @ [1, -1, 0.5] + (rng.normal(size=w.n) if sample.periods > 1 else 0)
    y = [simulate(styled, sample.model, sample.rho, *own) for own in zip(trend, noise, strict=True)]
    x = x.reshape(-1, 3)
    groups = np.eye(sample.dummies + 1)[rng.integers(sample.dummies + 1, size=len(x))]
    return w, np.concatenate(y), np.column_stack([x, groups[:, 1:]])
