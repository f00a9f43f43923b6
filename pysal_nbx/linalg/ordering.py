"""Orders of rows: for locality in memory, and for little fill in a factor."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spilu

from ..support.arrays import Array, Csr, binary, degrees, entry_rows, keep_entries, permuted
from ..support.memory import fits
from . import amd, cholmod_library
from .factor import Ordering

_LOCALITY_FROM_ROWS = 30_000
_HUB_DEGREE = 1000
_BYTES_PER_FILL = 100
# In roots of the number of rows.
_BAND_OF_A_MAP = 8


def has_long_rows(matrix: Csr) -> bool:
    """Far more links than a map's contiguity has, so that a factor may fill in."""
    return matrix.nnz > 30 * matrix.shape[0]


def locality_order(matrix: Csr) -> Array | None:
    """An order that keeps neighbours close in memory, or None where it would not pay."""
    n = matrix.shape[0]
    if n < _LOCALITY_FROM_ROWS:
        return None
    counts = degrees(matrix)
    reached = csgraph.breadth_first_order(matrix, int(counts.argmax()), return_predecessors=False)
    # Cuthill-McKee covers all components, but is slower, and quadratic in a hub's links.
    if len(reached) < 0.9 * n and counts.max() <= _HUB_DEGREE:
        return csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    is_left = np.ones(n, bool)
    is_left[reached] = False
    return np.append(reached, np.flatnonzero(is_left).astype(reached.dtype))


def fill_reducing_order(pattern: Csr) -> Ordering:
    """A minimum-degree order for a symmetric pattern.

    Without CHOLMOD its fill is an estimate, and a generous one where nothing hangs on it.
    """
    if cholmod_library.library():
        return amd.minimum_degree(pattern)
    # SciPy exposes its ordering only through a factorisation; dropping all fill makes that cheap.
    dominant = sparse.diags_array(100.0 * (degrees(pattern) + 1)) - binary(pattern)
    incomplete = spilu(
        dominant.tocsc(),
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        panel_size=1,
        relax=1,
        options={"SymmetricMode": True},
    )
    order = np.argsort(incomplete.perm_c)
    generous = envelope(pattern)
    matters = has_long_rows(pattern) or not fits(generous * _BYTES_PER_FILL)
    return sampled_cost(pattern, order) if matters else Ordering(order, generous)


def two_way_order(matrix: Csr) -> Ordering:
    """An order for the links and their reverses."""
    if cholmod_library.library():  # AMD adds the reverses itself
        order, fill, flops = amd.minimum_degree(matrix)
    else:
        order, fill, flops = fill_reducing_order((binary(matrix) + binary(matrix).T).tocsr())
    return Ordering(order, fill + matrix.nnz, flops)


def block_triangular_order(matrix: Csr) -> Ordering:
    """Strong components in turn, so that links between them cause next to no fill."""
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    inner = keep_entries(matrix, labels[entry_rows(matrix)] == labels[matrix.indices])
    order, fill, flops = two_way_order(inner)
    # SciPy numbers a component after all that it links to.
    order = order[np.argsort(-labels[order], kind="stable")]
    return Ordering(order, fill + matrix.nnz - inner.nnz, flops)


def envelope(pattern: Csr) -> float:
    """Entries of a band factor in the given order, which minimum degree beats in practice."""
    rows = np.arange(pattern.shape[0])
    first = rows.copy()
    np.minimum.at(first, entry_rows(pattern), pattern.indices)
    return float((rows - first + 1).sum())


def _has_narrow_band(pattern: Csr) -> bool:
    return envelope(pattern) <= _BAND_OF_A_MAP * pattern.shape[0] ** 1.5


def flops_unless_a_map(matrix: Csr) -> float:
    """An estimate for a Cholesky factor, or 0 if the pattern has the narrow band of a map."""
    if _has_narrow_band(matrix):
        return 0.0
    pattern = sparse.csr_array(binary(matrix) + binary(matrix).T)
    banded = permuted(pattern, csgraph.reverse_cuthill_mckee(pattern, symmetric_mode=True))
    if _has_narrow_band(banded):
        return 0.0
    ordering = fill_reducing_order(pattern)
    return ordering.flops or sampled_cost(pattern, ordering.order).flops or 0.0


def sampled_cost(pattern: Csr, order: Array, sample: int = 48) -> Ordering:
    """Estimate a Cholesky factor's entries and flops from a few runs of columns.

    Once the first k rows are eliminated, a row is linked to all that border on the same
    connected pieces of those k rows. Most fill lies in the last columns, so the runs crowd there.
    """
    matrix = binary(permuted(pattern, order), bool)
    n = matrix.shape[0]
    starts = np.unique(n - np.geomspace(1, n, 24).round().astype(int))
    counts = []
    for start in starts:
        reached = matrix[start : start + sample, start:]
        if start:
            labels = csgraph.connected_components(matrix[:start, :start], directed=False)[1]
            member = sparse.csr_array((np.ones(start, bool), labels, np.arange(start + 1)))
            borders = matrix[start:, :start] @ member
            reached = reached + borders[:sample] @ borders.T
        counts.append(1 + sparse.triu(reached, 1).nnz / reached.shape[0])
    fill, flops = np.trapezoid([counts, np.square(counts)], starts) + 1
    return Ordering(order, float(fill), float(flops))
