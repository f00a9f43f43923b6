"""I - rho*W for one W: its factors, its solves, and the rho for which it is known to be regular."""

from functools import cached_property

import numpy as np
import pandas as pd

from ..linalg.engines import definite_engine, general_engine
from ..linalg.extremes import norm_bound
from ..linalg.factor import Engine, Factor
from ..linalg.ordering import locality_order
from ..links.similarity import Obstacle, Similarity
from ..links.spectrum import Spectrum
from ..support.arrays import Array, inverse_permutation, permuted
from ..support.progress import Progress
from ..support.threads import map_together
from ..weights.w import explain
from .series import Series, Window

# Beyond this share of the cheap bound on rho, the true end of the interval is worth finding.
NEAR_END = 0.98
# A wider range of log d would make solves through the symmetric form lose digits.
_MAX_LOG_SPREAD = 25.0
# Up to this many regions, dense algebra is quicker than setting up a sparse factor.
DENSE_UP_TO = 200


class System:
    """Rows are held in an order of their own, for speed; ``solve`` takes the caller's order."""

    def __init__(self, spectrum: Spectrum, ids: pd.Index, progress: Progress) -> None:
        self.n, self.ids, self.progress = len(ids), ids, progress
        self.order = locality_order(spectrum.matrix)
        if self.order is not None:
            matrix = permuted(spectrum.matrix, self.order)
            matrix.sort_indices()
            spectrum = Spectrum(matrix)
        self.spectrum, self.matrix = spectrum, spectrum.matrix
        self.factorisations = 0
        self._engines: dict[bool, Engine] = {}
        self._guides: dict[Window, Series] = {}
        self._kept: tuple[float, bool, Factor] | None = None

    @property
    def similarity(self) -> Similarity | None:
        found = self.spectrum.similarity
        return found if isinstance(found, Similarity) else None

    def require_similarity(self, method: str, instead: str) -> None:
        if isinstance(found := self.spectrum.similarity, Obstacle):
            ids = self.ids if self.order is None else self.ids[self.order]
            raise ValueError(f"{explain(found, ids)} Method {method!r} needs that; use {instead}.")

    @cached_property
    def root_scale(self) -> Array | None:
        """sqrt(d) of the similarity, or None if there is none that is safe to compute with."""
        if self.similarity is None:
            return None
        log_scale = self.similarity.log_scale
        if log_scale is None:
            return np.ones(self.n)
        return (
            np.exp((log_scale - log_scale.max()) / 2)
            if np.ptp(log_scale) < _MAX_LOG_SPREAD
            else None
        )

    @cached_property
    def unit(self) -> float:
        """The size of rho at which rho*W is of order one."""
        return 1 / (self.spectrum.radius_bound or norm_bound(self.matrix) or 1.0)

    def window_for(self, rho: float) -> Window:
        """A part of the interval that is known cheaply, widened to the true end if rho needs it."""
        bound = self.spectrum.radius_bound
        end = 1 / bound if bound else np.inf
        low = self.spectrum.end(-1) if rho < -NEAR_END * end else -end
        return low, self.spectrum.end(1) if rho > NEAR_END * end else end

    def distance(self, rho: float) -> float:
        """How far rho can move, at least, before I - rho*W is singular."""
        low, high = self.window_for(rho)
        return min(rho - low, high - rho, max(self.unit, abs(rho)))

    def series(self, window: Window, use_chebyshev: bool, **options: object) -> Series:
        similarity = self.similarity
        return Series(
            self.matrix if similarity is None else similarity.symmetric,
            window,
            use_chebyshev=use_chebyshev,
            symmetric=similarity is not None,
            report=self.progress.step,
            **options,  # type: ignore[arg-type]
        )

    def guide(self, window: Window) -> Series | None:
        """A cheap estimate of the log-determinant on ``window``, where a series converges there."""
        symmetric = self.similarity is not None
        if not symmetric and max(-window[0], window[1]) > self.unit * (1 + 1e-9):
            return None
        if window not in self._guides:
            self._guides[window] = self.series(
                window,
                symmetric,
                tolerance=1e-3 if symmetric else 1e-2,
                max_order=96 if symmetric else 64,
                probes=8 if self.n < 300_000 else 4,
                exact=2,
                seed=0,
            )
        return self._guides[window]

    def engine(self, symmetric: bool) -> Engine:
        if symmetric not in self._engines:
            self.progress.step("ordering the sparse factor")
            similarity = self.similarity if symmetric else None
            self._engines[symmetric] = (
                definite_engine(similarity.symmetric) if similarity else general_engine(self.matrix)
            )
        return self._engines[symmetric]

    def count(self, factorisations: int) -> None:
        self.factorisations += factorisations
        self.progress.step(f"factorisation {self.factorisations}")

    def _factor(self, rho: float, symmetric: bool) -> Factor:
        engine = self.engine(symmetric)
        values = engine.entries * -rho
        values += engine.identity
        return engine.factor(values)

    def logdets(self, rhos: Array, symmetric: bool) -> Array:
        """Exact values, two at a time. The last pair's first factor is kept for ``solve``."""
        engine, values = self.engine(symmetric), []
        size = 2 if engine.parallel else 1
        for start in range(0, len(rhos), size):
            batch = rhos[start : start + size].tolist()
            if start % 2 == 0:
                self.release()
            self.count(len(batch))
            factors = map_together(lambda rho: self._factor(rho, symmetric), batch)
            values += [factor.logdet for factor in factors]
            if start % 2 == 0:
                self._kept = batch[0], symmetric, factors[0]
            del factors
        return np.array(values)

    def release(self) -> None:
        self._kept = None

    def to_inner(self, values: Array) -> Array:
        return values if self.order is None else values[self.order]

    def to_outer(self, values: Array) -> Array:
        return values if self.order is None else values[inverse_permutation(self.order)]

    def solve(self, rho: float, right: Array) -> Array:
        """(I - rho*W)^-1 right, for the columns of a two-dimensional array in the inner order.

        A factor at a nearby rho, which the search leaves behind, serves by iterative refinement.
        """
        if self.n <= DENSE_UP_TO:
            return np.linalg.solve(np.eye(self.n) - rho * self.matrix.toarray(), right)
        kept, scalable = self._kept, self.root_scale is not None
        if not kept or abs(kept[0] - rho) > 0.01 * self.distance(rho) or kept[1] > scalable:
            self.logdets(np.array([rho]), scalable)
        assert self._kept is not None
        near, symmetric, factor = self._kept
        scale = self.root_scale[:, None] if symmetric and self.root_scale is not None else 1.0
        result = term = factor.solve(right * scale) / scale
        for _ in range(8 if near != rho else 0):
            before = np.abs(term).max(axis=0)
            term = factor.solve((rho - near) * (self.matrix @ term) * scale) / scale
            result = result + term
            if (np.abs(term).max(axis=0) ** 2 <= 1e-9 * before * np.abs(result).max(axis=0)).all():
                return result
        if near != rho:
            self.release()
            return self.solve(rho, right)
        return result
