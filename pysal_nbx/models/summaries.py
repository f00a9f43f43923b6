"""The summary of a fit."""

import numpy as np
import pandas as pd

from ..estimation.catalogue import MODELS
from ..estimation.inference.diagnostics import Test, chi_squared
from ..estimation.results import Estimate, describe
from ..jacobian.logdets import jacobian_for
from ..weights.access import store_of
from ..weights.w import W
from .analysis import Analysis
from .text_tables import Cells, as_html, as_text, format_p


class Text(str):
    """Text that shows without quotes, and in a notebook as HTML."""

    html = ""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.html


def _weights(w: W) -> str:
    store = store_of(w)
    islands = len(store.islands)
    noun = "island" if islands == 1 else "islands"
    return f"style {store.style}, {w.n:,} regions, {store.matrix.nnz:,} links, {islands:,} {noun}"


def _has_unequal_variances(estimate: Estimate) -> bool:
    variances = estimate.sample.variances
    return variances is not None and bool(np.ptp(variances) > 1e-12 * variances.max())


def _facts(analysis: Analysis, formula: str, aic: float) -> Cells:
    estimate = analysis.estimate
    sample = estimate.sample
    effects = estimate.specification.effects
    facts = {"Formula": formula, "Weights": _weights(analysis.w)}
    if analysis.w_error is not None:
        facts["Error weights"] = _weights(analysis.w_error)
    if effects:
        kind = effects if effects == "pooled" else f"{effects} effects"
        facts["Panel"] = f"{sample.periods} periods, {kind}"
    if sample.case_weights is not None:
        facts["Case weights"] = (
            f"{sample.case_weights.min():.4g} to {sample.case_weights.max():.4g}"
        )
    if _has_unequal_variances(estimate):
        facts["Conditional variances"] = "unequal: the weights are similar to symmetric ones"
    elif sample.variances is not None:
        facts["Conditional variances"] = "equal: the weights are symmetric"
    if estimate.record:
        facts["Log-determinant"] = describe(estimate.record)
    facts["Log-likelihood"] = f"{estimate.log_likelihood:.4f}"
    facts["AIC"] = f"{aic:.4f}"
    facts["sigma2"] = f"{estimate.sigma2:.6g}"
    return [list(fact) for fact in facts.items()]


def _null_model(estimate: Estimate) -> str:
    if estimate.specification.effects == "random":
        return "random effects alone"
    if _has_unequal_variances(estimate) or estimate.sample.case_weights is not None:
        return "weighted OLS"
    return "OLS"


def _tests(analysis: Analysis) -> dict[str, Test]:
    estimate = analysis.estimate
    record = estimate.record
    if (
        record is None
        or estimate.test_log_likelihood is None
        or estimate.null_log_likelihood is None
    ):
        return {}
    kind = MODELS[estimate.specification.model]
    ratio = 2 * (estimate.test_log_likelihood - estimate.null_log_likelihood)
    count = len(kind.likelihood.spatial_parameters)
    tests = {f"Likelihood ratio against {_null_model(estimate)}": chi_squared(ratio, count)}
    # A fit by an approximate method may be too large to factor.
    if estimate.specification.effects != "random" and (record.exact or record.factorisations):
        for name, test in kind.specification_tests:
            with jacobian_for(analysis.w).task() as jacobian:
                tests[name] = test(estimate, jacobian)
    return tests


def summarise(analysis: Analysis, coefficients: pd.DataFrame, formula: str, aic: float) -> Text:
    model = analysis.estimate.specification.model
    facts = _facts(analysis, formula, aic)
    estimates = [["", "estimate", "se", "t" if model == "ols" else "z", "p"]]
    for name, value, error, z, p in coefficients.itertuples():
        estimates.append([str(name), f"{value:.6g}", f"{error:.4g}", f"{z:.2f}", format_p(p)])
    tests = [["", "statistic", "df", "p"]]
    for name, test in _tests(analysis).items():
        tests.append([name, f"{test.statistic:.4f}", str(test.df), format_p(test.p)])
    tables = [estimates, tests] if len(tests) > 1 else [estimates]
    title = MODELS[model].title
    blocks = [title, as_text(facts, str.ljust), *(as_text(rows, str.rjust) for rows in tables)]
    summary = Text("\n\n".join(blocks))
    summary.html = "".join(
        [f"<p><b>{title}</b></p>", as_html(facts, "left"), *(as_html(t, "right") for t in tables)]
    )
    return summary
