"""Sums over the entries of symmetric matrices that are known only by their products."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...support.arrays import Array

# Maps a block of columns to its product with each of the matrices; roughly, if so asked.
Products = Callable[[Array, bool], list[Array]]

# Every column is solved for if there are this few, or if all together hold this few entries.
_FEW_COLUMNS = 64
_EXACT_ENTRIES = 2**23
_BLOCK_ENTRIES = 2**21
# The probes' relative standard error in a variance, and so twice that in a standard error.
_SCATTER = 0.004
# That moves the size of a 5% test by a tenth of a point.
_COARSE_SCATTER = 0.01
_LEAST_PROBES = 4
# Enough signs to judge that scatter by.
_LEAST_SIGNS = 2**17


class EntrySums(NamedTuple):
    # A row for each matrix.
    diagonals: Array
    # For each two matrices, the sum of the products of their entries.
    inner_products: Array
    # For each two, what the probes' scatter adds to the inner product of their diagonals.
    diagonal_noise: Array
    # 0 if the sums are exact.
    probes: int


def entry_sums(products: Products, size: int, rows: int, is_coarse: bool = False) -> EntrySums:
    """The sums for matrices of ``size`` columns, whose products pass through ``rows`` rows."""
    width = max(1, _BLOCK_ENTRIES // rows)
    if size > _FEW_COLUMNS and size * rows > _EXACT_ENTRIES:
        estimated = _by_probes(products, size, width, _COARSE_SCATTER if is_coarse else _SCATTER)
        if estimated is not None:
            return estimated
    diagonals = []
    inner_products = np.zeros(())
    for start in range(0, size, width):
        images = np.array(products(np.eye(size, min(width, size - start), -start), False))
        diagonals.append(images.diagonal(-start, 1, 2).copy())
        inner_products = inner_products + np.einsum("aij,bij->ab", images, images)
    return EntrySums(
        diagonals=np.hstack(diagonals),
        inner_products=inner_products,
        diagonal_noise=np.zeros_like(inner_products),
        probes=0,
    )


def _by_probes(products: Products, size: int, width: int, scatter: float) -> EntrySums | None:
    """Seeded random signs (Hutchinson, 1990). None if they would cost as much as all columns."""
    rng = np.random.default_rng(0)
    wanted = max(_LEAST_PROBES, _LEAST_SIGNS // size)
    samples: list[Array] = []
    diagonal_sums = np.zeros(())
    while len(samples) < wanted:
        if wanted >= size:
            return None
        signs = rng.integers(0, 2, (min(width, wanted - len(samples)), size)).T * 2.0 - 1
        images = np.array(products(signs, True))
        samples.extend(np.einsum("aij,bij->jab", images, images))
        diagonal_sums = diagonal_sums + np.einsum("aij,ij->ai", images, signs)
        if len(samples) == wanted:
            squares = np.einsum("jaa->ja", samples)
            variation = squares.std(axis=0, ddof=1) / np.maximum(squares.mean(axis=0), 1e-300)
            wanted = max(wanted, int((variation.max() / scatter) ** 2))
    count = len(samples)
    diagonals = diagonal_sums / count
    inner_products = np.mean(samples, axis=0)
    return EntrySums(
        diagonals=diagonals,
        inner_products=inner_products,
        # A sign's square is 1, so the diagonals' samples have the squares of the images.
        diagonal_noise=(inner_products - diagonals @ diagonals.T) / (count - 1),
        probes=count,
    )


def mean_over_signs(form: Callable[[Array, bool], Array], size: int) -> Array:
    """The trace of a quadratic form, given as its sum over a block of columns.

    It gets all unit vectors, or else a few seeded random signs, and then may be rough.
    """
    width = max(1, _BLOCK_ENTRIES // size)
    if size * size <= _EXACT_ENTRIES:
        blocks = (np.eye(size, min(width, size - i), -i) for i in range(0, size, width))
        return np.sum([form(block, False) for block in blocks], axis=0)
    count = max(2, 2 * _LEAST_SIGNS // size)
    rng = np.random.default_rng(0)
    blocks = (
        rng.choice([-1.0, 1.0], (size, min(width, count - i))) for i in range(0, count, width)
    )
    return np.sum([form(block, True) for block in blocks], axis=0) / count
