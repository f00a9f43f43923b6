"""Missing rows can leave a region without neighbours, and so with a lag of y of 0."""

import numpy as np

from ..estimation.catalogue import MODELS
from ..estimation.sample import Sample
from ..estimation.specification import Specification
from ..support.arrays import degrees
from ..support.messages import list_ids, warn
from ..weights.access import store_of
from ..weights.w import W


def warn_of_new_islands(sample: Sample, specification: Specification, whole: W, used: W) -> None:
    """Where y is far from 0, such a lag is an outlier that can decide rho alone."""
    has_lag = "rho" in MODELS[specification.model].likelihood.spatial_parameters
    is_absorbed = specification.has_region_effects and sample.cells is None
    if not has_lag or is_absorbed or not used.zero_policy:
        return
    islands = np.flatnonzero(degrees(sample.matrix) == 0)
    if not islands.size or abs(sample.y.mean()) <= sample.y.std():
        return
    ids = store_of(used).ids[np.unique(sample.region_codes[islands])]
    before = store_of(whole)
    new = ids[degrees(before.matrix)[before.ids.get_indexer(ids)] > 0]
    if len(new):
        warn(
            f"Missing rows leave {list_ids(new)} without neighbours. Their lag of y is then 0, "
            f"while y averages {sample.y.mean():.3g}, which can pull rho far towards 0. Drop "
            "those rows too, or centre y."
        )
