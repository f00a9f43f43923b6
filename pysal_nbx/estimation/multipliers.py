"""G = W(I - rho*W)^-1 and its kin, known by their products and traces.

Methods: "Notation".
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..jacobian.interface import Jacobian, Traces
from ..linalg.blocks import Blocks
from ..linalg.dense import blocks_of, product
from ..support.arrays import Array, Csr


class Multiplier(NamedTuple):
    """The matrix of one period. Both functions take a block of columns."""

    times: Callable[[Array], Array]
    transposed_times: Callable[[Array], Array]
    # Where it is at hand.
    matrix: Csr | None = None
    # The same to four digits, where that is quicker.
    rough: "Multiplier | None" = None
    # Gives it as dense arrays, if the weights are dense.
    blocks: Callable[[], Blocks | None] = lambda: None

    def to_precision(self, is_rough: bool) -> "Multiplier":
        return self.rough if is_rough and self.rough else self

    def plus_transposed(self) -> "Multiplier":
        """G + G'."""
        if (blocks := self.blocks()) is not None:
            summed = blocks.plus_transposed()
            return Multiplier(times=summed.times, transposed_times=summed.times)

        def both(block: Array) -> Array:
            return self.times(block) + self.transposed_times(block)

        rough = self.rough and self.rough.plus_transposed()
        return Multiplier(times=both, transposed_times=both, rough=rough)

    def scaled(self, scale: Array | None) -> "Multiplier":
        """diag(scale) G diag(scale)^-1, which case weights call for."""
        if scale is None:
            return self
        column = scale[:, None]
        return Multiplier(
            times=lambda block: column * self.times(block / column),
            transposed_times=lambda block: self.transposed_times(block * column) / column,
            rough=self.rough and self.rough.scaled(scale),
        )


def multiplier_at(jacobian: Jacobian, rho: float, rough: bool = False) -> Multiplier:
    return Multiplier(
        times=lambda block: jacobian.lag_solve(rho, block, rough=rough),
        transposed_times=lambda block: jacobian.lag_solve(rho, block, True, rough),
        rough=None if rough else multiplier_at(jacobian, rho, rough=True),
        blocks=lambda: jacobian.lag_blocks(rho),
    )


def multiplier_of(matrix: Csr) -> Multiplier:
    """W itself, which is G at rho = 0."""
    return Multiplier(
        times=lambda block: product(matrix, block),
        transposed_times=lambda block: product(matrix, block, transposed=True),
        matrix=matrix,
        blocks=lambda: blocks_of(matrix),
    )


class TraceMoments(NamedTuple):
    """The means and covariances of e'Ge for standard normal e: tr G, and tr G(H + H')."""

    traces: Array
    pairs: Array
    # 0 if they are exact.
    probes: int = 0

    @classmethod
    def of(cls, traces: Traces) -> "TraceMoments":
        return cls(np.array([traces.plain]), np.array([[traces.square + traces.gram]]))

    def centred(self, rows: float) -> Array:
        """The covariances once sigma2 is estimated too."""
        return self.pairs - 2 * np.outer(self.traces, self.traces) / rows

    def information(self, rows: float) -> Array:
        """The traces' part of the information, for the spatial parameters and log sigma2."""
        column = self.traces[:, None]
        return np.block([[self.pairs, column], [column.T, np.array([[rows / 2]])]])


def link_moments(matrix: Csr, symmetric: Csr | None = None) -> TraceMoments:
    """The moments of W itself. A similar ``symmetric`` matrix saves a transposition."""
    if (blocks := blocks_of(matrix)) is not None:
        squares = blocks.inner(blocks) + blocks.inner(blocks, transposed=True)
    elif symmetric is None:
        squares = np.square((matrix + matrix.T).data).sum() / 2
    else:
        squares = np.square(matrix.data).sum() + np.square(symmetric.data).sum()
    return TraceMoments(traces=np.array([matrix.diagonal().sum()]), pairs=np.array([[squares]]))
