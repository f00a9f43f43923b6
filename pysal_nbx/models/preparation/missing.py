"""What dropping rows costs, and whether enough is left if they count as unobserved."""

from typing import NamedTuple

import numpy as np

from ...estimation.results import Estimate
from ...support.arrays import row_sums
from ...support.messages import list_ids, warn
from ...weights.access import store_of
from ...weights.w import W
from ..formula.design import DesignMatrix
from .rows import MatchedRows

# In simulations on contiguity, losing a share p of the neighbours shrinks rho by about 0.9 p.
_SHRINKAGE = 0.9
_FEW_EQUATIONS = 20


class Dropped(NamedTuple):
    rows: int
    whole: int
    # The share of the remaining rows' weights that went to the dropped ones.
    lost_share: float


def dropped_rows(rows: MatchedRows, whole: W) -> Dropped | None:
    """Rows of the whole map that the fit lacks, in the periods that it has."""
    store = store_of(whole)
    periods = len(rows.periods)
    if len(rows.source) == whole.n * periods:
        return None
    in_whole = store.ids.get_indexer(store_of(rows.w).ids)
    is_present = np.zeros((whole.n, periods))
    if rows.cells is None:
        is_present[in_whole] = 1
    else:
        is_present[in_whole[rows.cells[:, 0]], rows.cells[:, 1]] = 1
    sizes = abs(store.matrix)
    every = row_sums(sizes) @ is_present.sum(axis=1)
    remaining = np.vdot(is_present, sizes @ is_present)
    lost_share = float(1 - remaining / every) if every else 0.0
    return Dropped(is_present.size - len(rows.source), is_present.size, lost_share)


def cost_of_dropping(dropped: Dropped, estimate: Estimate) -> str:
    text = "The weights are subset to the rest, and styled again."
    if estimate.parameters:
        name, value = next(iter(estimate.parameters.items()))
        k = len(estimate.beta)
        shrinkage = _SHRINKAGE * dropped.lost_share
        bias = abs(value) * shrinkage / (1 - shrinkage) / np.sqrt(estimate.covariance[k, k])
        text += (
            f" If those regions exist, that pulls {name} towards 0 by roughly {bias:.2g} "
            "standard errors."
        )
    if estimate.specification.estimator == "gmm":
        return f"{text} GMM cannot keep them; missing='drop' says that this is meant."
    return (
        f"{text} Pass missing='unobserved' if they exist and were not recorded, or "
        "missing='drop' if they do not."
    )


def warn_of_dropped_rows(dropped: Dropped | None, matrix: DesignMatrix, estimate: Estimate) -> None:
    table = matrix.design.rows.table
    timeline = matrix.design.rows.timeline
    is_incomplete = np.ones(len(table), bool)
    is_incomplete[matrix.design.kept] = False
    if matrix.looks_back and timeline is not None:
        # The first periods serve as the past of the others.
        is_incomplete &= timeline.period_codes >= timeline.period_codes[matrix.design.kept].min()
    parts = []
    if is_incomplete.any():
        parts.append(
            f"Dropped {is_incomplete.sum():,} of {len(table):,} rows for missing values: "
            f"{list_ids(table.index[is_incomplete])}."
        )
    if dropped is not None and dropped.rows > is_incomplete.sum():
        parts.append(f"The panel lacks {dropped.rows:,} of its {dropped.whole:,} rows.")
    if dropped is not None:
        parts.append(cost_of_dropping(dropped, estimate))
    if parts:
        warn(" ".join(parts))


def check_enough_is_left(freedom: int, complete: int, k: int) -> None:
    """``freedom`` counts the equations that hold no unknown value, less the effects."""
    cause = (
        f"of {complete:,} complete rows, {freedom:,} equations remain once the effects and the "
        "unknown values are allowed for, since an unknown x reaches its neighbours' equations too."
    )
    way_out = "Drop the regressor with most missing values or its lag, or pass missing='drop'."
    if freedom <= k + 2:
        raise ValueError(f"Too little is left to fit {k} coefficients: {cause} {way_out}")
    if freedom < min(k + _FEW_EQUATIONS, complete / 2):
        warn(f"Little is left, so the intervals may not cover: {cause} {way_out}")
