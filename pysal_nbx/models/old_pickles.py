"""Open a ``Fit`` that version 0.1 pickled. It held a ``Fitted`` and an ``Origin``."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.results import Estimate
from ..estimation.specification import Specification
from ..estimation.tools.least_squares import times
from .analysis import Analysis
from .formulas.timeline import Timeline


def analysis_from_first_layout(state: dict[str, Any]) -> Analysis:
    fitted = state["_fitted"]
    origin = state["_origin"]
    sample = fitted.sample
    k = len(fitted.beta)
    residuals = sample.y - (fitted.rho or 0.0) * sample.lag(sample.y) - times(sample.x, fitted.beta)
    errors = np.empty(len(residuals))
    errors[origin.places] = state["residuals"].to_numpy()
    covariance = np.pad(state["vm"], (0, 1))  # that of sigma2 was not kept, and is not needed
    estimate = Estimate(
        specification=Specification(fitted.model, fitted.effects),
        sample=sample,
        beta=fitted.beta,
        parameters=state["coefficients"]["estimate"].iloc[k:].to_dict(),
        sigma2=fitted.sigma2,
        covariance=covariance,
        inverse_information=covariance,
        log_likelihood=fitted.log_likelihood,
        residuals=sample.demeaned(residuals) if fitted.effects == "fixed" else residuals,
        errors=errors,
        record=fitted.record,
        test_log_likelihood=fitted.log_likelihood,
        null_log_likelihood=origin.log_likelihood_at_zero,
    )
    rows = origin.design.rows
    labelled = replace(rows, table=rows.table.set_axis(origin.labels))
    periods = None
    if fitted.effects is not None:
        timeline = Timeline(*(origin.labels.get_level_values(level) for level in (0, 1)))
        labelled = replace(labelled, timeline=timeline)
        periods = timeline.periods[np.argsort(origin.places)].unique()
    return Analysis(
        estimate=estimate,
        terms=fitted.terms,
        w=origin.w,
        w_error=origin.w_error,
        labels=origin.labels,
        places=origin.places,
        periods=periods,
        design=replace(origin.design, rows=labelled),
        lagged=tuple(origin.lagged),
        weights_column=origin.weights_column,
    )
