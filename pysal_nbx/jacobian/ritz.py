"""Approximate L for dense symmetric weights, whose few large eigenvalues make a series scatter.

A short block Krylov search finds those. The others enter through the power series, with what the
large ones leave of tr S^k: exact for k = 1 and 2, and for 3 and 4 exact on the search's subspace
and sampled outside it (Meyer and others, 2021).
"""

import numpy as np
from numpy.polynomial import Polynomial
from scipy import linalg
from scipy.linalg import blas

from ..support.arrays import Array
from .series import Curve, Find, Report, of_eigenvalues

# Together these products cost about half of one factorisation of 3,000 rows.
_WIDTH = 16
_PRODUCTS = 3


class RitzApproximation:
    def __init__(self, dense: Array) -> None:
        def times(block: Array) -> Array:
            # In SciPy's BLAS: the threads of NumPy's would spin on into the factorisations.
            return blas.dgemm(1.0, dense.T, block)

        basis, probes = np.random.default_rng(0).standard_normal((2, len(dense), _WIDTH))
        images = np.zeros((len(dense), 0))
        for _ in range(_PRODUCTS):
            basis = linalg.qr(np.hstack([basis, images[:, -_WIDTH:]]), mode="economic")[0]
            images = np.hstack([images, times(basis[:, images.shape[1] :])])
        self._values = linalg.eigvalsh(blas.dgemm(1.0, basis, images, trans_a=1))
        probes -= blas.dgemm(1.0, basis, blas.dgemm(1.0, basis, probes, trans_a=1))
        once = np.hstack([images, times(probes) / np.sqrt(_WIDTH)])
        twice = times(once)
        traces = [
            dense.trace(),
            *(
                np.einsum("ij,ij", *pair)
                for pair in ((dense, dense), (once, twice), (twice, twice))
            ),
        ]
        remainder = Polynomial(
            [0, *((np.sum(self._values**k) - trace) / k for k, trace in enumerate(traces, 1))]
        )
        self._remainder = [remainder.deriv(k) for k in range(3)]

    def _at(self, rho: float | Array) -> Array:
        return of_eigenvalues(self._values, rho) + [part(rho) for part in self._remainder]

    def curve_for(self, rho: float, report: Report) -> Curve:
        return self._at

    def locate(self, find: Find, report: Report) -> tuple[float, Curve]:
        return find(self._at), self._at
