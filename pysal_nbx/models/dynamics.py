"""Last period's y among the regressors."""

import numpy as np

from ..estimation.sample import Sample
from ..estimation.specification import Specification
from ..support.arrays import Array
from ..support.messages import warn
from .formulas.design import DesignMatrix
from .rows import MatchedRows

NAMES = ("tau", "eta")
# The correction leaves a bias of order 1 / T^2, which shows below this.
_FEW_PERIODS = 10


def earlier_response(matrix: DesignMatrix, rows: MatchedRows) -> Array:
    """Last period's y for each row of the fit's arrays."""
    if len(rows.periods) < _FEW_PERIODS:
        warn(
            f"A dynamic fit on {len(rows.periods)} periods is still biased after its correction, "
            f"and its intervals are too narrow. It needs about {_FEW_PERIODS} or more."
        )
    design = matrix.design
    assert design.rows.timeline is not None
    everywhere = matrix.factors[matrix.formula.response].on(design.rows).table.to_numpy()[:, 0]
    earlier = everywhere[design.rows.timeline.earlier_rows(1)[design.kept]]
    if not np.isfinite(earlier).all():
        raise ValueError("The left of the formula is infinite in the first period. Change it.")
    return earlier[rows.order]


def warn_of_a_lag_by_hand(sample: Sample, specification: Specification, names: list[str]) -> None:
    if not specification.has_region_effects or specification.time_lags or sample.periods < 2:
        return
    n = sample.regions
    is_earlier_y = np.isclose(sample.x[n : 2 * n].T, sample.y[:n], 1e-6, 0).all(axis=1)
    if is_earlier_y.any():
        warn(
            f"{names[is_earlier_y.argmax()]} is last period's y. Beside effects of regions its "
            "estimate is biased, and its interval does not cover. Use dynamic='time' instead."
        )
