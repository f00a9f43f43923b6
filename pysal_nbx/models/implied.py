"""Covariances and correlations that a SAR or CAR model implies (Wall, 2004).

With A = I - rho*W, SAR has the covariance (A'A)^-1, and CAR has A^-1 M, where M holds the
conditional variances. The errors' variance is 1.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..jacobian.registry import logdet
from ..jacobian.system import System
from ..links.similarity import Obstacle, is_symmetric
from ..links.spectrum import Spectrum
from ..support.arrays import Array, canonical, degrees, entry_rows, row_sums, transposed, with_data
from ..support.memory import require_dense
from ..support.messages import check_option
from ..weights.ids import pair_positions, select
from ..weights.store import Store
from ..weights.w import as_w, explain
from .finished_fits import rho_grid
from .fits import solve

_BLOCK_ENTRIES = 2**22


def _conditional_variances(store: Store) -> Array:
    """Those that make A^-1 M symmetric: 1 over the unstyled row sums under style W."""
    found, matrix = store.spectrum.similarity, store.matrix
    if isinstance(found, Obstacle):
        raise ValueError(
            f"{explain(found, store.ids)} No conditional variances make a CAR model of them "
            "symmetric. Use w.make_symmetric(), or model='sar'."
        )
    linked = degrees(matrix) > 0
    scaled = row_sums(abs(matrix)) / np.where(linked, row_sums(abs(store.links)), 1)
    unscaled = with_data(matrix, matrix.data / scaled[entry_rows(matrix)])
    if store.style in ("W", "S") and is_symmetric(unscaled):
        return np.where(linked, scaled, 1)
    if found.log_scale is None:
        return np.ones(len(linked))
    return np.where(linked, np.exp(-found.log_scale), 1)


class Process:
    """One model on one set of weights."""

    def __init__(self, w: Any, model: str, progress: bool | None) -> None:
        w = as_w(w)
        self.store, self.ids = w._store, w._store.ids
        is_car = check_option("model", model, ("sar", "car")) == "car"
        self._variances = _conditional_variances(self.store) if is_car else None
        self.backend = logdet(w, progress=progress)
        self._system = self.backend._system
        if not is_car:
            mirror = Spectrum(canonical(transposed(self.store.matrix)))
            self._mirror = System(mirror, self.ids, self._system.progress)

    def rhos(self, rho: Any, count: int = 0) -> Array:
        rhos = rho_grid(self.backend, rho, count)
        if rhos.ndim != 1 or not len(rhos):
            raise ValueError("rho must be a number or a flat, non-empty list of numbers.")
        self.backend.error(rhos)  # refuses rho outside the interval
        return rhos

    def columns(self, rho: float, regions: Array) -> Iterator[tuple[int, Array]]:
        """Blocks of the covariance's columns, each with its offset in ``regions``."""
        n, progress = len(self.ids), self._system.progress
        width = max(1, _BLOCK_ENTRIES // n)
        self._system.release()
        if self._variances is None:
            self._mirror.release()
        with progress.task():
            for start in range(0, len(regions), width):
                progress.step(
                    f"covariance at rho = {rho:.3g}, column {start:,} of {len(regions):,}"
                )
                units = sparse.eye_array(n, format="csc")[
                    :, regions[start : start + width]
                ].toarray()
                if self._variances is None:
                    right = solve(self._mirror, rho, units, factorise=True)
                else:
                    right = units * self._variances[:, None]
                yield start, solve(self._system, rho, right, factorise=True)

    def entries(self, rho: float, rows: Array, cols: Array) -> Array:
        regions, column = np.unique(cols, return_inverse=True)
        result = np.empty(len(rows))
        for start, block in self.columns(rho, regions):
            here = (column >= start) & (column < start + block.shape[1])
            result[here] = block[rows[here], column[here] - start]
        return result

    def correlations(self, rho: float, rows: Array, cols: Array) -> Array:
        found = self.entries(
            rho, np.concatenate([rows, rows, cols]), np.concatenate([cols, rows, cols])
        )
        between, first, second = np.split(found, 3)
        return between / np.sqrt(first * second)

    def pairs(self, pairs: Any, once: bool = False) -> tuple[Array, Array]:
        """Chosen pairs, or for "links" every link; if ``once``, a two-way link only one way."""
        if not isinstance(pairs, str):
            return pair_positions(self.ids, pairs)
        check_option("pairs", pairs, ("links",))
        links = self.store.matrix
        if once:
            links = sparse.triu(abs(links) + abs(links.T), 1, format="csr")
        return entry_rows(links), links.indices


def _implied(
    w: Any, rho: Any, model: str, pairs: Any, progress: bool | None, name: str
) -> pd.DataFrame:
    if pairs is None:
        if np.ndim(rho):
            raise ValueError(
                "A full matrix takes one rho. For several, pass pairs='links' or a list of pairs."
            )
        require_dense(as_w(w).n, f"The full {name} matrix", "Choose pairs=.", copies=2)
    process = Process(w, model, progress)
    rhos, ids = process.rhos(float("nan") if rho is None else rho), process.ids
    if pairs is None:
        full = np.hstack([block for _, block in process.columns(rhos[0], np.arange(len(ids)))])
        full += full.T
        scale = np.sqrt(full.diagonal() if name == "correlation" else np.full(len(ids), 2.0))
        full /= np.outer(scale, scale)
        return pd.DataFrame(full, ids, ids, copy=False)
    rows, cols = process.pairs(pairs)
    compute = process.correlations if name == "correlation" else process.entries
    return pd.DataFrame(
        {
            "rho": np.repeat(rhos, len(rows)),
            "focal": ids[np.tile(rows, len(rhos))],
            "neighbor": ids[np.tile(cols, len(rhos))],
            name: np.concatenate([compute(value, rows, cols) for value in rhos]),
        }
    )


def implied_covariance(
    w: Any, rho: Any, model: str = "sar", *, pairs: Any = None, progress: bool | None = None
) -> pd.DataFrame:
    """The covariance that a "sar" or "car" model implies. In R: ``tcrossprod(invIrW(w, rho))``.

    By default the full labelled matrix. With ``pairs`` (a list of pairs of ids, or "links") rho may
    be a grid, and the result has the columns rho, focal, neighbor and covariance. Pairs cost two
    sparse solves for each region involved, and need no dense matrix.
    """
    return _implied(w, rho, model, pairs, progress, "covariance")


def implied_correlation(
    w: Any, rho: Any, model: str = "sar", *, pairs: Any = None, progress: bool | None = None
) -> pd.DataFrame:
    """As ``implied_covariance``, but correlations. In R: ``cov2cor`` of that."""
    return _implied(w, rho, model, pairs, progress, "correlation")


def implied_variance(
    w: Any, rho: Any, model: str = "sar", *, ids: Any = None, progress: bool | None = None
) -> pd.Series | pd.DataFrame:
    """The variance of each region, or of ``ids``: a Series, or for a grid a column for each rho.

    In R: ``diag`` of the covariance.
    """
    process = Process(w, model, progress)
    regions = np.arange(len(process.ids)) if ids is None else select(process.ids, ids)
    rhos = process.rhos(float("nan") if rho is None else rho)
    values = np.column_stack([process.entries(value, regions, regions) for value in rhos])
    table = pd.DataFrame(values, process.ids[regions], pd.Index(rhos, name="rho"))
    return table if np.ndim(rho) else table.iloc[:, 0].rename("variance")
