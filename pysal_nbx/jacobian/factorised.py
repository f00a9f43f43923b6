"""The back ends that factor I - rho*W anew for each rho, on a pattern analysed once."""

from ..support.arrays import Array
from .base import LogDet
from .system import System


class SparseLU(LogDet):
    method = "sparse_lu"
    _symmetric = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        system.engine(self._symmetric)

    def _values(self, rhos: Array) -> Array:
        return self._system.logdets(rhos, self._symmetric)


class Cholesky(SparseLU):
    method = "cholesky"
    _symmetric = True

    def __init__(self, system: System) -> None:
        system.require_similarity(self.method, "'sparse_lu' or 'auto'")
        super().__init__(system)
