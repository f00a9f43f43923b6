"""Run one factor's code on some rows, keeping what it learns from them."""

from collections.abc import Callable, Sized
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...support.arrays import Array
from .columns import DAY, as_given, as_numbers
from .expressions import Expression
from .syntax import column_key
from .timeline import Timeline

_SUMMARIES = (np.ndarray, pd.Series, pd.Index, list, tuple)


@dataclass(frozen=True)
class Rows:
    """A table of the formula's columns, under the user's labels."""

    table: pd.DataFrame
    timeline: Timeline | None = None
    # For durations that are not counted in days.
    duration_units: dict[str, pd.Timedelta] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.table)

    def take(self, places: Array) -> Self:
        if len(places) == len(self) and (np.diff(places) > 0).all():
            return self
        timeline = None if self.timeline is None else self.timeline.take(places)
        return replace(self, table=self.table.iloc[places], timeline=timeline)

    def have(self, columns: frozenset[str]) -> Array:
        present = np.ones(len(self), bool)
        for name in columns:
            present &= self.table[name].notna().to_numpy()
        return present


class Evaluation:
    """``memory`` holds, by the number of the call, centres, knots and values such as ``x.mean()``.

    It is filled if ``row_count``, the length of the user's table, is given. Otherwise it makes new
    rows come out as the fitted ones did.
    """

    def __init__(
        self,
        expression: Expression,
        rows: Rows,
        memory: dict[int, Any],
        *,
        row_count: int | None = None,
        past: dict[int, pd.Series] | None = None,
    ) -> None:
        self._expression = expression
        self._rows = rows
        self._memory = memory
        self._is_learning = row_count is not None
        self._row_counts = (len(rows), row_count)
        # The results of lags in time. Those that are given are held as they are.
        self.past = {} if past is None else past
        self.lacks_a_past = np.zeros(len(rows), bool)

    def run(self, in_floats: bool) -> object:
        names = self._expression.objects | {"_evaluation_": self}
        for number, name in enumerate(self._expression.columns):
            values = self._rows.table[name].copy()
            unit = self._rows.duration_units.get(name, DAY)
            names[column_key(number)] = as_numbers(values, unit) if in_floats else as_given(values)
        with np.errstate(all="ignore"):
            return eval(self._expression.code, names)

    def outside(self, value: object, text: str) -> object:
        """A value of the caller's. One with an entry for each row would be matched by position."""
        is_sequence = isinstance(value, (*_SUMMARIES, pd.DataFrame, range)) and np.ndim(value)
        if self._is_learning and is_sequence and _length(value) in self._row_counts:
            raise ValueError(
                f"the data has no column {text!r}, and nothing matches its values to the rows. "
                "Add it to the data"
            )
        return value

    def call(self, number: int, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        if number in self._expression.time_lags:
            return self._in_time(number, *args, **kwargs)
        if getattr(function, "__is_stateful_transform__", False):
            return self._with_state(number, function, *args, **kwargs)
        if number in self._memory:
            return self._memory[number]
        result = function(*args, **kwargs)
        if self._is_learning and self._is_summary(result):
            self._memory[number] = result
        return result

    def _is_summary(self, result: object) -> bool:
        if hasattr(result, "__formulaic_metadata__"):
            return False
        if pd.api.types.is_scalar(result):
            return True
        return isinstance(result, _SUMMARIES) and _length(result) != len(self._rows)

    def _in_time(self, number: int, values: object, k: int = 1) -> pd.Series:
        timeline = self._rows.timeline
        if timeline is None:
            raise ValueError(
                "lag and diff work over the periods of a panel, and need panel=. For the spatial "
                "lag of a regressor, use durbin=True or durbin=['x']"
            )
        time_lag = self._expression.time_lags[number]
        current = as_numbers(in_row_order(values, self._rows))
        current = current.where(self._rows.have(time_lag.required_columns))
        if number not in self.past:
            earlier = timeline.earlier_rows(k)
            self.past[number] = current.take(earlier).set_axis(current.index).where(earlier >= 0)
        result = current - self.past[number] if time_lag.is_difference else self.past[number]
        if not time_lag.is_mended:
            self.lacks_a_past |= result.isna().to_numpy()
        return result

    def _with_state(
        self,
        number: int,
        function: Callable[..., Any],
        values: Any,
        /,
        *args: Any,
        **kwargs: Any,
    ) -> object:
        """formulaic's transforms know neither labels nor missing values."""
        state = self._memory.setdefault(number, {})
        if np.ndim(values) == 2:
            return function(np.asarray(values), *args, _state=state, **kwargs)
        values = in_row_order(values, self._rows)
        present = np.flatnonzero(values.notna())
        result = function(values.iloc[present], *args, _state=state, **kwargs)
        metadata = getattr(result, "__formulaic_metadata__", None)
        if metadata is not None and metadata.kind.value == "categorical":
            return result
        table = as_table(result)
        table = table.set_axis(present).reindex(range(len(values))).set_axis(values.index)
        return table if metadata or np.ndim(result) == 2 else table.iloc[:, 0]


def _length(value: Any) -> int | None:
    has_length = isinstance(value, Sized) and getattr(value, "ndim", 1) > 0
    return len(value) if has_length else None


def as_table(result: Any) -> pd.DataFrame:
    """Several columns. ``attrs`` names the one to drop if together they hold the constant."""
    metadata = getattr(result, "__formulaic_metadata__", None)
    plain = getattr(result, "__wrapped__", result)
    table = pd.DataFrame(plain)
    if metadata is not None and metadata.column_names and not isinstance(plain, dict):
        table = table.set_axis(list(metadata.column_names), axis=1)
    if metadata is not None and metadata.spans_intercept:
        table.attrs["redundant"] = metadata.drop_field
    return table


def in_row_order(result: Any, rows: Rows) -> Any:
    """A Series or DataFrame with the rows' labels. What has labels is matched by them."""
    labels = rows.table.index
    if _length(result) != len(labels):
        raise ValueError(f"it must give one value for each of {len(labels):,} rows")
    if not isinstance(result, pd.Series | pd.DataFrame):
        return pd.Series(result, labels)
    if result.index.equals(labels):
        return result
    is_shuffle = labels.is_unique and result.index.is_unique and result.index.isin(labels).all()
    is_renumbered = isinstance(result.index, pd.RangeIndex)
    if is_shuffle and not is_renumbered:
        return result.reindex(labels)
    if is_renumbered and not is_shuffle:
        return result.set_axis(labels)
    raise ValueError(
        "it is unclear which row each of its values belongs to, since their index is not the "
        "data's. Return an array, or a Series with the index of the argument"
    )
