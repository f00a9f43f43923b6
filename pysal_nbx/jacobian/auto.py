"""Choose the fastest exact back end."""

import numpy as np

from .base import LogDet
from .eigen import Eigen
from .factorised import Cholesky, SparseLU
from .system import DENSE_UP_TO, System

_SMALL_COMPONENT = 32


def fastest_exact(system: System) -> LogDet:
    """Size and symmetry pick the back end; density and fill then pick its engine."""
    if system.n <= DENSE_UP_TO or not system.matrix.nnz:
        return Eigen(system)
    if system.similarity is not None:
        return Cholesky(system)
    if np.bincount(system.spectrum.labels).max() <= _SMALL_COMPONENT:
        return Eigen(system)
    return SparseLU(system)
