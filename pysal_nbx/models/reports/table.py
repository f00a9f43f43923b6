"""``table``: fits side by side, for a paper."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...estimation.inference.long_run import is_stable
from ...support.messages import check_count
from ...weights.access import store_of
from ..effects.impacts import EFFECTS
from ..effects.impacts import impacts as impacts_of
from ..result.analysis import design_matrix_of
from ..result.fit import Fit, analysis_in, require_fits
from ..result.summary import describe_errors
from .compare import names_of
from .model_table import Cell, ModelTable, Section

_MOST_ADDED_DECIMALS = 8
_LEVELS = (0.1, 0.05, 0.01)
_EFFECT_NAMES = {None: "none", "fixed": "regions", "time": "periods", "twoway": "regions, periods"}
# A name, an estimate, its error and its p.
Entry = tuple[str, float, float, float]


def table(
    *fits: Fit,
    names: Sequence[str] | None = None,
    impacts: bool | str | Sequence[str] = False,
    digits: int = 3,
) -> ModelTable:
    """Fits side by side: estimates with errors and stars, and then the facts of each fit.

    Parameters
    ----------
    *fits : Fit
        A column each.
    names : sequence of str, optional
        The columns' headings. By default the models' names.
    impacts : bool, str or sequence of str, default False
        Whether to add the effects of every regressor, or the variables to add those of.
    digits : int, default 3
        The decimals. A small number gets more, to show two digits.

    Returns
    -------
    ModelTable
        It prints as text, and converts to LaTeX, HTML, Markdown and Excel.

    Notes
    -----
    In R: ``texreg``, ``etable``.

    Examples
    --------
    >>> import pysal_nbx as nbx
    >>> import geopandas, libpysal
    >>> columbus = geopandas.read_file(libpysal.examples.get_path("columbus.shp"))
    >>> w = nbx.contiguity(columbus).with_style("W")
    >>> fits = [nbx.fit("CRIME ~ INC", columbus, w, model) for model in ("ols", "lag")]
    >>> nbx.table(*fits).shape
    (11, 2)
    """
    require_fits("table", fits)
    digits = check_count("digits", digits, 0)
    headings = names_of(fits) if names is None else list(map(str, names))
    if isinstance(names, str) or len(headings) != len(fits):
        raise ValueError(f"names must be a list with one for each of {len(fits)} fits.")
    coefficients = [list(_coefficients(fit)) for fit in fits]
    counts = [len(analysis_in(fit).estimate.beta) for fit in fits]
    betas = [entries[:count] for entries, count in zip(coefficients, counts, strict=True)]
    others = [entries[count:] for entries, count in zip(coefficients, counts, strict=True)]
    sections = [_estimates(betas, digits) + _estimates(others, digits)]
    if impacts:
        wanted = _variables_of_each(fits, impacts)
        sections.append(
            _estimates([list(_impacts(*pair)) for pair in zip(fits, wanted, strict=True)], digits)
        )
    facts = [_facts(fit) for fit in fits]
    sections.append([(name, [Cell(own[name]) for own in facts]) for name in facts[0]])
    return ModelTable(headings, [section for section in sections if section])


def _coefficients(fit: Fit) -> Iterator[Entry]:
    for name, value, error, _, p in fit.coefficients.itertuples():
        yield str(name), value, error, p


def _variables_of_each(
    fits: Sequence[Fit], wanted: bool | str | Sequence[str]
) -> list[list[str] | None]:
    """A fit gets those that it uses. One that no fit uses is left in, to be reported."""
    if isinstance(wanted, bool):
        return [None] * len(fits)
    names = list(map(str, [wanted] if isinstance(wanted, str | int) else wanted))
    used = [design_matrix_of(analysis_in(fit)).formula.regressor_columns for fit in fits]
    unknown = set(names).difference(*used)
    return [[name for name in names if name in own or name in unknown] for own in used]


def _impacts(fit: Fit, of: list[str] | None) -> Iterator[Entry]:
    if of == []:
        return
    yield from _effects(impacts_of(fit, of=of), "")
    analysis = analysis_in(fit)
    estimate = analysis.estimate
    if estimate.specification.time_lags and is_stable(estimate, store_of(analysis.w).spectrum):
        yield from _effects(impacts_of(fit, of=of, horizon="long"), ", long run")


def _effects(effects: pd.DataFrame, ending: str) -> Iterator[Entry]:
    for name, row in effects.iterrows():
        for effect in EFFECTS:
            yield f"{name}, {effect}{ending}", row[effect], row[f"{effect}_se"], row[f"{effect}_p"]


def _number(value: float, decimals: int) -> str:
    needed = 1 - int(np.floor(np.log10(abs(value)))) if value and np.isfinite(value) else 0
    if needed > max(decimals, _MOST_ADDED_DECIMALS):
        return f"{value:.1e}"
    return f"{value:.{max(decimals, needed)}f}"


def _estimates(by_fit: list[list[Entry]], digits: int) -> Section:
    """Two rows for each name. A name that a fit has twice gets two pairs."""
    rows: dict[tuple[str, int], tuple[list[Cell], list[Cell]]] = {}
    for column, entries in enumerate(by_fit):
        seen: Counter[str] = Counter()
        for name, value, error, p in entries:
            seen[name] += 1
            blanks = [Cell("")] * len(by_fit)
            values, errors = rows.setdefault((name, seen[name]), (blanks, blanks.copy()))
            values[column] = Cell(_number(value, digits), stars=sum(p < level for level in _LEVELS))
            errors[column] = Cell(f"({_number(error, digits)})")
    return [
        row
        for (name, _), (values, errors) in rows.items()
        for row in ((name, values), ("", errors))
    ]


def _effect_names(fit: Fit) -> str:
    absorbed = list(analysis_in(fit).absorbed)
    if absorbed and fit.effects in (None, "pooled"):
        return ", ".join(absorbed)
    return ", ".join([_EFFECT_NAMES.get(fit.effects, str(fit.effects)), *absorbed])


def _facts(fit: Fit) -> dict[str, str]:
    return {
        "n": f"{fit.n:,}",
        "Log-likelihood": f"{fit.logll:.2f}",
        "AIC": f"{fit.aic:.2f}",
        "Effects": _effect_names(fit),
        "Standard errors": describe_errors(analysis_in(fit).estimate),
    }
