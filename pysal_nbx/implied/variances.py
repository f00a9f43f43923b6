"""The conditional variances of a CAR model."""

import numpy as np

from ..links.similarity import Obstacle, is_symmetric
from ..support.arrays import Array, degrees, entry_rows, row_sums, with_data
from ..weights.store import Store
from ..weights.w import explain


def conditional_variances(store: Store, otherwise: str) -> Array:
    """The M that makes (I - rho*W)^-1 M symmetric: in style W, 1 over the unstyled row sums."""
    similarity = store.spectrum.similarity
    matrix = store.matrix
    if isinstance(similarity, Obstacle):
        raise ValueError(
            f"{explain(similarity, store.ids)} No conditional variances make a CAR model of them "
            f"symmetric. Use w.make_symmetric(), or model={otherwise!r}."
        )
    linked = degrees(matrix) > 0
    scaled = row_sums(abs(matrix)) / np.where(linked, row_sums(abs(store.links)), 1)
    unscaled = with_data(matrix, matrix.data / scaled[entry_rows(matrix)])
    if store.style in ("W", "S") and is_symmetric(unscaled):
        return np.where(linked, scaled, 1)
    if similarity.log_scale is None:
        return np.ones(len(linked))
    variances = np.where(linked, np.exp(-similarity.log_scale), 1)
    if np.allclose(matrix.data, variances[entry_rows(matrix)], 1e-12, 0):
        return variances  # binary links, scaled by row elsewhere
    # Each component's scale is free. A geometric mean of 1 does not depend on the rows' order.
    labels = store.spectrum.labels
    return variances / np.exp(np.bincount(labels, np.log(variances)) / np.bincount(labels))[labels]
