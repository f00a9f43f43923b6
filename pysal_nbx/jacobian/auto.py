"""Choose the fastest exact back end."""

import numpy as np

from .backend import Backend
from .eigen import Eigen
from .factorised import Cholesky, SparseLU
from .solver import Solver
from .structure import DENSE_UP_TO

_SMALL_COMPONENT = 32


def fastest_exact(solver: Solver) -> Backend:
    """Size and symmetry pick the back end; density and fill then pick its engine."""
    structure = solver.structure
    if structure.n <= DENSE_UP_TO or not structure.matrix.nnz:
        return Eigen(solver)
    if structure.similarity is not None:
        return Cholesky(solver)
    if np.bincount(structure.spectrum.labels).max() <= _SMALL_COMPONENT:
        return Eigen(solver)
    return SparseLU(solver)
