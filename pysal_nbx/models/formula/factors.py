"""The values of a factor: on the fitted rows, and in the same way on others."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...support.arrays import Array
from .columns import as_numbers, is_category, numbers_as_text, widened
from .evaluation import Evaluation, Rows, as_table, in_row_order
from .expressions import Expression


@dataclass(frozen=True)
class Values:
    """Numbers in one or more columns, or categories in one. The index holds the rows' places."""

    table: pd.DataFrame
    is_category: bool = False
    is_truth_value: bool = False
    # Whether its columns have names of their own, as a spline's do.
    is_wide: bool = False
    # formulaic's description of a category's contrasts.
    metadata: Any = None
    past: dict[int, pd.Series] = field(default_factory=dict)

    def at(self, places: Array) -> Self:
        """Rows that were not evaluated are missing."""
        if np.array_equal(self.table.index, places):
            return self
        return replace(self, table=self.table.reindex(places))

    @property
    def complete(self) -> Array:
        return np.asarray(self.table.index[self.table.notna().all(axis=1)])

    def agrees_with(self, other: Self) -> bool:
        first = self.table
        second = other.table
        if first.shape != second.shape or self.is_category != other.is_category:
            return False
        if self.is_category:
            return np.array_equal(first.astype(str).to_numpy(), second.astype(str).to_numpy()) or (
                first.astype(object).equals(second.astype(object))
            )
        size = np.nan_to_num(first.to_numpy(), posinf=0, neginf=0).std()
        return bool(np.allclose(first, second, 1e-9, 1e-12 * size, equal_nan=True))


@dataclass(frozen=True)
class Factor:
    """An expression with what it learnt from the fitted rows."""

    expression: Expression
    memory: dict[int, Any]
    in_floats: bool
    # The rows that it learnt from, and its values there.
    places: Array
    values: Values

    def on(self, rows: Rows, past: dict[int, pd.Series] | None = None) -> Values:
        """For other rows. Those that lack a column which it needs are missing."""
        places = available_rows(self.expression, rows)
        if not len(places):
            return replace(self.values, table=self.values.table.iloc[:0]).at(np.arange(len(rows)))
        evaluation = Evaluation(self.expression, rows.take(places), self.memory, past=past)
        try:
            values = _values(self.expression, evaluation, rows, places, self.in_floats)
        except Exception as error:
            raise _explained(self.expression, rows, error) from error
        return values.at(np.arange(len(rows)))


def available_rows(expression: Expression, rows: Rows) -> Array:
    """A lag in time also needs the rows that are themselves incomplete."""
    if expression.time_lags:
        return np.arange(len(rows))
    return np.flatnonzero(rows.have(expression.required_columns))


def learn(expression: Expression, rows: Rows, places: Array) -> Factor:
    """Arithmetic is done in floats. Categories, and code that needs them, get the given dtypes."""

    def attempt(in_floats: bool) -> Factor:
        memory: dict[int, Any] = {}
        evaluation = Evaluation(expression, rows.take(places), memory, row_count=len(rows))
        values = _values(expression, evaluation, rows, places, in_floats)
        return Factor(expression, memory, in_floats, places, values)

    dtypes = [rows.table[name].dtype for name in expression.columns]
    if not expression.spells_numbers and any(dtype.kind in "biumM" for dtype in dtypes):
        with suppress(Exception):
            factor = attempt(in_floats=True)
            if not factor.values.is_category:
                return factor
    try:
        return attempt(in_floats=False)
    except Exception as error:  # the user's code can raise anything
        raise _explained(expression, rows, error) from error


def _explained(expression: Expression, rows: Rows, error: Exception) -> ValueError:
    cause = str(error).rstrip(".")
    if type(error) is not ValueError:
        cause = f"{type(error).__name__}: {cause}"
    columns = [rows.table[name] for name in expression.columns]
    hints = [numbers_as_text(values) for values in columns if is_category(values)]
    message = f"The term {expression.label!r} cannot be used: {cause}."
    return ValueError(" ".join([message, *filter(None, hints)]))


def _values(
    expression: Expression, evaluation: Evaluation, rows: Rows, places: Array, in_floats: bool
) -> Values:
    own_rows = rows.take(places)
    values = _read(evaluation.run(in_floats), own_rows)
    table = values.table.set_axis(places)
    if expression.time_lags:
        is_complete = own_rows.have(expression.required_columns) & ~evaluation.lacks_a_past
        table = table[is_complete].reindex(places)
    return replace(values, table=table, past=evaluation.past)


def _read(result: Any, rows: Rows) -> Values:
    metadata = getattr(result, "__formulaic_metadata__", None)
    plain = getattr(result, "__wrapped__", result)
    if metadata is not None and metadata.kind.value == "categorical":
        return Values(in_row_order(plain, rows).to_frame(0), is_category=True, metadata=metadata)
    if isinstance(plain, dict) or getattr(plain, "ndim", 1) == 2:
        table = plain if isinstance(plain, pd.DataFrame) else as_table(result)
        if not isinstance(plain, pd.DataFrame) and isinstance(table.index, pd.RangeIndex):
            table = table.set_axis(rows.table.index)
        return Values(in_row_order(table, rows).astype(float), is_wide=True)
    values = in_row_order(plain, rows)
    if pd.api.types.infer_dtype(values) not in ("date", "datetime"):
        values = widened(values)
    if is_category(values):
        return Values(values.to_frame(0), is_category=True)
    return Values(as_numbers(values).to_frame(0), is_truth_value=values.dtype.kind == "b")
