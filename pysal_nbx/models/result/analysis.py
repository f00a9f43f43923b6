"""An estimate with its weights and its labels."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.catalogue import MODELS
from ...estimation.results import Estimate, Term
from ...estimation.specification import Model
from ...jacobian.backends.registry import Recipe
from ...jacobian.interface import Jacobian
from ...jacobian.logdets import LogDet, jacobian_for, recipe_of
from ...support.aliases import Method
from ...support.arrays import Array
from ...support.columns import Columns, dense, is_sparse
from ...weights.w import W
from ..formula.design import Design, DesignMatrix
from ..formula.scope import callers_names
from ..preparation.regressors import own_columns


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """The weights hold the fitted regions, in the order of the estimate's arrays."""

    estimate: Estimate
    terms: list[Term]
    w: W
    w_error: W | None = None
    # For a panel with holes: the weights over its rows.
    w_rows: W | None = None
    # The labels of the fitted rows in the data's order, and each one's place in the arrays.
    labels: pd.Index
    places: Array
    # Those of a panel from a formula, in the order of the arrays.
    periods: pd.Index | None = None
    # Only for a fit from a formula: that, the columns of X whose lags stand last in it, and the
    # column of the case weights.
    design: Design | None = None
    lagged: tuple[int, ...] = ()
    weights_column: str | None = None
    # Only for a fit by spreg: its class, and what that leaves out of the log-likelihood.
    made_by: str = "Fit"
    omitted: float = 0.0

    @property
    def w_of_arrays(self) -> W:
        """The weights whose matrix the sample has."""
        return self.w if self.w_rows is None else self.w_rows


@contextmanager
def open_jacobians(
    model: Model, w: W, w_error: W | None, method: Method | LogDet | Recipe, progress: bool | None
) -> Iterator[list[Jacobian]]:
    """One for each of the model's spatial parameters. SAC's two are the same without w_error."""
    count = len(MODELS[model].likelihood.spatial_parameters)
    with ExitStack() as tasks:
        jacobians = []
        if count:
            jacobians = [tasks.enter_context(jacobian_for(w, method, progress).task())] * count
        if w_error is not None:
            of_errors = jacobian_for(w_error, recipe_of(method), progress)
            jacobians[-1] = tasks.enter_context(of_errors.task())
        yield jacobians


def design_matrix_of(analysis: Analysis) -> DesignMatrix:
    """The formula, evaluated again and checked against the fit."""
    assert analysis.design is not None
    estimate = analysis.estimate
    matrix = analysis.design.evaluated(callers_names())
    again = matrix.x[:, own_columns(matrix, estimate.specification)]
    count = len(estimate.beta) - len(analysis.lagged)
    fitted = estimate.sample.x[analysis.places, estimate.specification.time_lags : count]
    if again.shape != fitted.shape or not _are_close(again, fitted):
        raise ValueError(
            f"The formula {analysis.design.formula!r} no longer gives the fit's regressors. A "
            "function in it has changed, or an earlier version misread it. Fit it again."
        )
    return matrix


def _are_close(again: Columns, fitted: Columns) -> bool:
    if not is_sparse(again):
        fitted = dense(fitted)
        return np.allclose(again, fitted, 1e-9, 1e-12 * fitted.std(axis=0))
    gaps = abs(again - sparse.csr_array(fitted)).max(axis=0)
    return bool((dense(gaps) <= 1e-9 * dense(abs(again).max(axis=0))).all())
