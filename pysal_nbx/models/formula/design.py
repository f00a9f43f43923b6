"""A formula on a table: the rows that it can use, and y and X for them."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...support.columns import Columns
from ...support.messages import list_ids, warn
from .coding import Layout
from .columns import column_names, numbers_as_text, table_of
from .dependence import check_row_order
from .evaluation import Rows
from .factors import Factor, Values, available_rows, learn
from .parsing import Formula, parse, terms_in, warn_of_idle_powers
from .scope import Scope, from_stored, snapshot, storable
from .timeline import Timeline


@dataclass(frozen=True)
class Design:
    """What a fit keeps of its formula.

    Levels, centres and knots are learnt again from its rows when they are needed, so that a pickle
    holds none of formulaic's objects.
    """

    formula: str
    rows: Rows
    # The places of the rows that were fitted.
    kept: Array
    # The columns that a dot may stand for.
    others: tuple[str, ...]
    scope: Scope
    is_dynamic: bool = False

    def as_plain(self) -> dict[str, Any]:
        values, modules = storable(self.scope)
        timeline = self.rows.timeline
        return {
            "formula": self.formula,
            "table": self.rows.table,
            "timeline": timeline and (timeline.regions, timeline.period_labels),
            "duration_units": self.rows.duration_units,
            "kept": self.kept,
            "others": self.others,
            "values": values,
            "modules": modules,
            "is_dynamic": self.is_dynamic,
        }

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Design":
        timeline = plain["timeline"] and Timeline.of(*plain["timeline"])
        return cls(
            formula=plain["formula"],
            rows=Rows(plain["table"], timeline, plain["duration_units"]),
            kept=plain["kept"],
            others=plain["others"],
            scope=from_stored(plain["values"], plain["modules"]),
            is_dynamic=plain["is_dynamic"],
        )

    def evaluated(self, callers: Scope) -> "DesignMatrix":
        """``callers`` supplies the functions that a pickle has lost."""
        columns = list(self.rows.table.columns)
        formula = parse(self.formula, columns, self.others, {**callers, **self.scope})
        return DesignMatrix(self, formula, _on_kept_rows(formula, self.rows, self.kept, {}))


class DesignMatrix:
    """y and X on the kept rows, in the data's order."""

    def __init__(self, design: Design, formula: Formula, factors: dict[str, Factor]) -> None:
        self.design = design
        self.formula = formula
        self.factors = factors
        self.values = {name: factor.values.at(design.kept) for name, factor in factors.items()}
        self.y = _response(factors[formula.response], self.values[formula.response], design.rows)
        self.layout = Layout(formula, self.values)

    @cached_property
    def x(self) -> Columns:
        return self.layout.compact_matrix(self.values, len(self.y))

    @property
    def looks_back(self) -> bool:
        """Whether it has lags in time."""
        in_terms = any(factor.expression.time_lags for factor in self.factors.values())
        return in_terms or self.design.is_dynamic

    def columns_of_terms(self, wanted: Iterable[str]) -> list[int]:
        """The columns of some of its terms, however those are spaced or ordered."""
        terms = self.layout.terms
        by_text = {":".join(labels): labels for labels in terms}
        by_factors = {frozenset(labels): places for labels, places in terms.items()}
        columns = set()
        for text in map(str, wanted):
            for labels in [by_text[text]] if text in by_text else terms_in(text):
                if frozenset(labels) not in by_factors:
                    raise ValueError(
                        f"durbin names {':'.join(labels)!r}, which is no term of "
                        f"{self.design.formula!r}. Choose among: {list_ids(by_text)}."
                    )
                columns.update(by_factors[frozenset(labels)])
        return sorted(columns)


def _response(factor: Factor, values: Values, rows: Rows) -> Array:
    if values.is_category or values.table.shape[1] != 1:
        hint = (
            numbers_as_text(rows.table[factor.expression.columns[0]]) if values.is_category else ""
        )
        raise ValueError(
            f"The left of the formula must be one numeric variable, and {factor.expression.label} "
            f"is not. {hint or ''}".strip()
        )
    return values.table.to_numpy()[:, 0]


def evaluate(
    text: str,
    data: pd.DataFrame,
    usable: Array,
    callers: Scope,
    timeline: Timeline | None,
    is_dynamic: bool = False,
) -> DesignMatrix:
    """On the ``usable`` rows for which every factor has a value, and if dynamic an earlier y."""
    # A dot stands for all other columns, but not for the index or the map.
    others = [str(name) for name, dtype in data.dtypes.items() if dtype.name != "geometry"]
    formula = parse(text, column_names(data), others, callers)
    warn_of_idle_powers(text)
    rows = Rows(table_of(data, formula.columns), timeline)
    factors = {}
    is_kept = usable.copy()
    for name, expression in formula.factors.items():
        places = available_rows(expression, rows)
        has_value = np.zeros(len(rows), bool)
        if len(places):
            factors[name] = learn(expression, rows, places)
            check_row_order(factors[name], rows)
            has_value[factors[name].values.complete] = True
        is_kept &= has_value
        if is_dynamic and name == formula.response and timeline is not None:
            earlier = timeline.earlier_rows(1)
            is_kept &= has_value[earlier] & (earlier >= 0)
        if not is_kept.any():
            raise ValueError(
                "Every row has a missing value in some variable of the formula: none is left "
                f"after {expression.label}. Check that term."
            )
    kept = np.flatnonzero(is_kept)
    borrowed = {
        name: item for one in formula.factors.values() for name, item in one.borrowed.items()
    }
    design = Design(
        formula=text,
        rows=rows,
        kept=kept,
        others=tuple(name for name in others if name in formula.columns),
        scope=snapshot(borrowed),
        is_dynamic=is_dynamic,
    )
    result = DesignMatrix(design, formula, _on_kept_rows(formula, rows, kept, factors))
    _warn_of_numbers_as_text(result)
    if result.looks_back and timeline is not None:
        timeline.periods.warn_of_uneven_gaps()
    return result


def _on_kept_rows(
    formula: Formula, rows: Rows, kept: Array, learnt: dict[str, Factor]
) -> dict[str, Factor]:
    """Centres and knots come from the rows that stay, unless a factor needs the others too."""
    factors = {}
    for name, expression in formula.factors.items():
        available = available_rows(expression, rows)
        if len(kept) < len(available) and not expression.time_lags:
            with suppress(ValueError):
                factor = learn(expression, rows, kept)
                if len(factor.values.complete) == len(kept):
                    factors[name] = factor
                    continue
        factors[name] = learnt.get(name) or learn(expression, rows, available)
    return factors


def _warn_of_numbers_as_text(matrix: DesignMatrix) -> None:
    for factor in matrix.factors.values():
        expression = factor.expression
        if expression.is_bare_column and factor.values.is_category:
            hint = numbers_as_text(matrix.design.rows.table[expression.columns[0]])
            if hint:
                warn(f"{hint} As it is, each value gets a dummy; write C(...) if that is meant.")
