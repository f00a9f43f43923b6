"""The summary of a fit, for a terminal and for a notebook."""

import html
from collections.abc import Callable

import numpy as np
import pandas as pd

from ..estimation.inference.diagnostics import Test, chi_squared, hausman_test, residual_test
from ..estimation.results import Fitted, describe
from ..jacobian.logdets import jacobian_for
from ..weights.access import store_of
from ..weights.w import W

Rows = list[list[str]]
_TITLES = {
    "ols": "Least squares",
    "lag": "Spatial lag model",
    "error": "Spatial error model",
    "sac": "Spatial lag and error model (SAC)",
    "car": "Conditional autoregressive model (CAR)",
    "sma": "Spatial moving average model (SMA)",
}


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
    return (
        f"style {store.style}, {w.n:,} regions, {store.matrix.nnz:,} links, {islands:,} "
        f"island{'s' * (islands != 1)}"
    )


def _has_unequal_variances(fitted: Fitted) -> bool:
    variances = fitted.sample.variances
    return variances is not None and bool(np.ptp(variances) > 1e-12 * variances.max())


def _facts(fitted: Fitted, w: W, w_error: W | None, formula: str, aic: float) -> Rows:
    sample = fitted.sample
    rows = [["Formula", formula], ["Weights", _weights(w)]]
    if w_error is not None:
        rows.append(["Error weights", _weights(w_error)])
    if fitted.effects:
        rows.append(
            [
                "Panel",
                f"{sample.periods} periods, "
                f"{fitted.effects}{' effects' * (fitted.effects != 'pooled')}",
            ]
        )
    if sample.case_weights is not None:
        rows.append(
            ["Case weights", f"{sample.case_weights.min():.4g} to {sample.case_weights.max():.4g}"]
        )
    if fitted.model == "car":
        unequal = "unequal: the weights are similar to symmetric ones"
        rows.append(
            [
                "Conditional variances",
                unequal if _has_unequal_variances(fitted) else "equal: the weights are symmetric",
            ]
        )
    if fitted.record:
        rows.append(["Log-determinant", describe(fitted.record)])
    return [
        *rows,
        ["Log-likelihood", f"{fitted.log_likelihood:.4f}"],
        ["AIC", f"{aic:.4f}"],
        ["sigma2", f"{fitted.sigma2:.6g}"],
    ]


def _tests(fitted: Fitted, w: W, at_zero: float) -> dict[str, Test]:
    if fitted.record is None or fitted.log_likelihood is None:
        return {}
    null = (
        "random effects alone"
        if fitted.effects == "random"
        else "weighted OLS"
        if _has_unequal_variances(fitted) or fitted.sample.case_weights is not None
        else "OLS"
    )
    ratio = chi_squared(2 * (fitted.log_likelihood - at_zero), 1 + (fitted.model == "sac"))
    tests = {f"Likelihood ratio against {null}": ratio}
    # A fit by an approximate method may be too large to factor.
    if (
        fitted.model in ("lag", "error")
        and fitted.effects != "random"
        and (fitted.record.exact or fitted.record.factorisations)
    ):
        with jacobian_for(w).task() as jacobian:
            if fitted.model == "lag":
                tests["LM test of the residuals"] = residual_test(fitted, jacobian)
            else:
                tests["Spatial Hausman test"] = hausman_test(fitted, jacobian)
    return tests


def _p(value: float) -> str:
    return "<1e-16" if value < 1e-16 else f"{value:.3g}"


def summarise(
    fitted: Fitted,
    coefficients: pd.DataFrame,
    w: W,
    w_error: W | None,
    formula: str,
    aic: float,
    at_zero: float,
) -> Text:
    facts = _facts(fitted, w, w_error, formula, aic)
    tables = [[["", "estimate", "se", "t" if fitted.model == "ols" else "z", "p"]]]
    for name, (value, error, z, p) in zip(coefficients.index, coefficients.to_numpy(), strict=True):
        tables[0].append([str(name), f"{value:.6g}", f"{error:.4g}", f"{z:.2f}", _p(p)])
    if tests := _tests(fitted, w, at_zero):
        rows = [
            [name, f"{test.statistic:.4f}", str(test.df), _p(test.p)]
            for name, test in tests.items()
        ]
        tables.append([["", "statistic", "df", "p"], *rows])
    title = _TITLES[fitted.model]
    result = Text(
        "\n\n".join(
            [title, _as_text(facts, str.ljust), *(_as_text(rows, str.rjust) for rows in tables)]
        )
    )
    result.html = (
        f"<p><b>{title}</b></p>"
        + _as_html(facts, "left")
        + "".join(_as_html(rows, "right") for rows in tables)
    )
    return result


def _as_text(rows: Rows, justify: Callable[[str, int], str]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([row[0].ljust(first), *map(justify, row[1:], widths)]).rstrip() for row in rows
    )


def _as_html(rows: Rows, side: str) -> str:
    def cell(text: str, is_name: bool, is_header: bool) -> str:
        tag = "th" if is_name or is_header else "td"
        return (
            f'<{tag} style="text-align:{"left" if is_name else side}">{html.escape(text)}</{tag}>'
        )

    lines = ("".join(cell(text, not i, not row[0]) for i, text in enumerate(row)) for row in rows)
    # The classes keep a notebook from reading the dollar signs in a name as mathematics.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        + "".join(f"<tr>{line}</tr>" for line in lines)
        + "</table>"
    )
