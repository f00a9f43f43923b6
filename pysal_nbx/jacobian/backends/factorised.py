"""The back ends that factor I - rho*W anew for each rho, on a pattern analysed once."""

from collections.abc import Callable

from ...support.arrays import Array
from ...support.threads import run_together
from ..remembered import RememberedValues
from ..solves.solver import Solver
from .base import Backend

# From here on, the analysis of the pattern takes long enough to hide the approximation's set-up.
OVERLAP_FROM_ROWS = 20_000
# In units of rho: the series is made long enough for this while the analysis hides its cost.
_LIKELY_RHO = 0.7


def prepare_approximation(solver: Solver) -> None:
    structure = solver.structure
    if not structure.is_dense_definite:
        approximation = structure.series_approximation(structure.window_for(0))
        if approximation is not None:
            approximation.curve_for(_LIKELY_RHO * structure.unit, solver.progress.step)


class SparseLU(Backend):
    method = "sparse_lu"
    _symmetric = False

    def __init__(self, solver: Solver) -> None:
        super().__init__(solver)
        structure = self.structure
        report = solver.progress.step
        steps: list[Callable[[], object]] = [lambda: structure.engine(self._symmetric, report)]
        if structure.n >= OVERLAP_FROM_ROWS:
            steps.append(lambda: prepare_approximation(solver))
        run_together(steps)

    def values(self, solver: Solver, rhos: Array) -> Array:
        return solver.logdets(rhos, self._symmetric)

    def invert(self, solver: Solver, rho: float) -> Array | None:
        return None if self.structure.blocks is None else solver.dense_multiplier(rho).expansion

    def remembered_values(self) -> RememberedValues:
        return self.structure.logdets


class Cholesky(SparseLU):
    method = "cholesky"
    _symmetric = True

    def __init__(self, solver: Solver) -> None:
        solver.structure.require_similarity(
            "Method 'cholesky' needs that; use 'sparse_lu' or 'auto'."
        )
        super().__init__(solver)
