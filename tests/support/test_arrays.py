import numpy as np
import pytest
from scipy import sparse

from pysal_nbx.support import arrays


@pytest.mark.parametrize("density", [0, 0.01, 0.3])
def test_a_copy_by_two_cores_is_whole_and_shares_nothing(monkeypatch, density):
    monkeypatch.setattr(arrays, "_SHARED_COPY_FROM", 0)
    matrix = sparse.random_array((11, 11), density=density, format="csr", rng=0)
    copy = arrays.copied(matrix)
    for name in ("data", "indices", "indptr"):
        np.testing.assert_array_equal(getattr(copy, name), getattr(matrix, name))
        assert not np.shares_memory(getattr(copy, name), getattr(matrix, name))
