"""Functions that look beyond their own row: centres, scales, bases of curves, and lags in time."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from ...support.arrays import Array
from .columns import is_category
from .differences import numerical_slopes
from .operands import Operand, chain_rule, number_operand
from .timeline import Timeline

_CALL = "transform(x, *arguments, **options)"


@dataclass(frozen=True)
class Site:
    """The place of one call in a term."""

    # What it learnt from the fitted rows. It is empty until then.
    memory: dict[str, Any]
    timeline: Timeline | None = None
    # Whether the variable of a marginal effect moves in earlier periods too.
    is_lasting: bool = False


def scale(
    data: Operand,
    center: bool | float = True,
    scale: bool | float = True,
    ddof: float = 1,
    *,
    site: Site,
) -> Operand:
    if not site.memory:
        known = data.numbers[data.is_present]
        middle = known.mean() if center is True else float(center)
        spread = np.sqrt(np.square(known - middle).sum() / (len(known) - ddof))
        site.memory.update(middle=middle, unit=spread if scale is True else float(scale) or 1.0)
    unit = site.memory["unit"]
    slope = chain_rule((data, lambda: 1 / unit))
    return number_operand((data.numbers - site.memory["middle"]) / unit, slope)


def center(data: Operand, *, site: Site) -> Operand:
    return scale(data, scale=False, site=site)


def standardize(
    x: Operand, center: bool = True, rescale: bool = True, ddof: float = 0, *, site: Site
) -> Operand:
    return scale(x, center, rescale, ddof, site=site)


def basis(transform: Callable[..., Any]) -> Callable[..., Operand]:
    """One of formulaic's stateful transforms, such as ``bs``. Its model spec keeps the knots."""

    def meaning(x: Operand, *arguments: object, site: Site, **options: object) -> Operand:
        context = {"transform": transform, "arguments": arguments, "options": options}
        present = np.flatnonzero(x.is_present)
        known = x.values.iloc[present] if is_category(x.values) else x.numbers[present]

        def columns_at(values: Array | pd.Series) -> pd.DataFrame:
            table = pd.DataFrame({"x": np.asarray(values)})
            if "spec" in site.memory:
                return site.memory["spec"].get_model_matrix(table, context=context)
            formula = import_module("formulaic").Formula(f"0 + {_CALL}")
            matrix = formula.get_model_matrix(table, context=context, na_action="ignore")
            site.memory["spec"] = matrix.model_spec
            return matrix

        found = columns_at(known)
        fields = [name.removeprefix(_CALL)[1:-1] for name in found.columns]
        table = pd.DataFrame(np.asarray(found, float), present, fields)
        # Whole bases of splines sum to 1 in every row.
        sums_to_one = len(fields) > 1 and np.allclose(table.sum(axis=1), 1, 1e-9, 0)
        table = table.reindex(range(len(x.values)))
        slope = None
        if x.slope is not None:
            slope = np.full(table.shape, np.nan)
            slope[present] = numerical_slopes(lambda at: np.asarray(columns_at(at), float), known)
            slope *= x.slope[:, None]
        if fields == [""]:
            return Operand(table[""], None if slope is None else slope[:, 0])
        return Operand(table, slope, spans_the_constant=sums_to_one)

    return meaning


def lag(data: Operand, k: int = 1, *, site: Site) -> Operand:
    if site.timeline is None:
        raise ValueError(
            "lag and diff work over the periods of a panel, need panel=, and cannot stand in a "
            "lambda. For the spatial lag of a regressor, use durbin=True or durbin=['x']"
        )
    earlier = site.timeline.earlier_rows(k)
    values = data.values.convert_dtypes() if data.is_whole else data.values
    values = values.take(earlier).reset_index(drop=True).where(earlier >= 0)
    slope = data.slope[earlier] if site.is_lasting and data.slope is not None else None
    return Operand(values, slope, contrasts=data.contrasts)


def diff(data: Operand, k: int = 1, *, site: Site) -> Operand:
    before = lag(data, k, site=site)
    slope = chain_rule((data, lambda: 1.0), (before, lambda: -1.0))
    return number_operand(data.numbers - before.numbers, slope, data.is_whole)
