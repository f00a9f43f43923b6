"""The approximate minimum degree order (Amestoy, Davis and Duff, 1996), from cvxopt's wheel.

CHOLMOD would call it with 64-bit indices, which take half as long again.
"""

import ctypes

import numpy as np

from ..support.arrays import Csr, index_type
from .cholmod_library import address_of, library
from .factor import Ordering, out_of_memory

# Places in its array of statistics: the factor's entries below the diagonal, and its products.
_STATISTICS = 20
_ENTRIES = 9
_PRODUCTS_OF_LU = 12
# Its work space holds both triangles, some room to spare, and several arrays of n.
_SPACE_PER_LINK = 3
_SPACE_PER_ROW = 10


def minimum_degree(pattern: Csr) -> Ordering:
    """AMD's order of the pattern plus its transpose, with tight bounds on fill and flops."""
    n = pattern.shape[0]
    kind = index_type(_SPACE_PER_LINK * pattern.nnz + _SPACE_PER_ROW * n)
    indptr = np.ascontiguousarray(pattern.indptr, kind)
    indices = np.ascontiguousarray(pattern.indices, kind)
    order = np.empty(n, kind)
    statistics = np.zeros(_STATISTICS)
    function = library().amd_order if order.dtype == np.int32 else library().amd_l_order
    arrays = map(address_of, (indptr, indices, order))
    if function(ctypes.c_int64(n), *arrays, None, address_of(statistics)) < 0:
        raise out_of_memory("AMD")
    below = statistics[_ENTRIES]
    # The sum of the columns' squared lengths, with their diagonal.
    flops = statistics[_PRODUCTS_OF_LU] + 2 * below + n
    return Ordering(order, fill=float(below + n), flops=float(flops))
