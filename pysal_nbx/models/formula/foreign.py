"""Python inside a term whose meaning we do not know, such as a user's function or ``pd.cut``."""

import ast
from collections.abc import Sequence, Sized
from typing import Any

import numpy as np
import pandas as pd

from ...support.arrays import Array
from .columns import as_given, as_numbers, is_category, widened
from .differences import numerical_slopes
from .operands import Operand, number_operand

# Names in code that gives a missing value a meaning, so that its row need not be dropped.
_MENDING = frozenset(
    {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num"}
    | {"combine_first", "fmax", "fmin", "ffill", "bfill", "interpolate"}
)
# Names in code whose result follows the order of the rows.
_SEQUENTIAL = frozenset(
    {"shift", "diff", "pct_change", "roll", "rolling", "expanding", "ewm"}
    | {"cumsum", "cumprod", "cummax", "cummin", "ffill", "bfill", "interpolate"}
)
_SPELLING = frozenset({"str", "string", "format"})


def length_of(value: Any) -> int | None:
    is_sequence = isinstance(value, Sized) and not isinstance(value, str | dict)
    return len(value) if is_sequence and getattr(value, "ndim", 1) > 0 else None


class ForeignCode:
    """Compiled Python, which gets each input as a labelled Series without incomplete rows."""

    def __init__(self, tree: ast.expr, objects: dict[str, Any], constants: list[object]) -> None:
        self._code = compile(ast.fix_missing_locations(ast.Expression(tree)), "<formula>", "eval")
        self._objects = objects
        names = set(self._code.co_names) | {getattr(one, "attr", "") for one in ast.walk(tree)}
        used = [objects[name] for name in names if name in objects] + constants
        for function in filter(callable, used):
            names.add(getattr(function, "__name__", ""))
            names.update(getattr(getattr(function, "__code__", None), "co_names", ()))
        self.follows_row_order = not _SEQUENTIAL.isdisjoint(names)
        replaces_nan = "replace" in names and any(one is np.nan for one in constants)
        self._takes_missing = self.follows_row_order or replaces_nan or bool(_MENDING & names)
        self._function = None
        if isinstance(tree, ast.Call) and "input" not in ast.unparse(tree.func):
            self._function = eval(
                compile(ast.Expression(tree.func), "<formula>", "eval"), dict(objects)
            )
        is_pandas = str(getattr(self._function, "__module__", "")).startswith("pandas")
        self._computes = self._function is not None and not is_pandas and not _SPELLING & names

    def _given(self, operand: Operand, in_floats: bool) -> Any:
        """A function of NumPy's or the user's gets integers as floats, which cannot overflow."""
        if operand.is_wide:
            return operand.values
        if isinstance(self._function, np.ufunc) and in_floats:
            return as_numbers(operand.values)
        if in_floats and operand.values.dtype.kind in "iu":
            return as_numbers(operand.values)
        return as_given(operand.values)

    def _run(self, inputs: Sequence[object], labels: pd.Index, in_floats: bool) -> Any:
        names = dict(self._objects)
        for number, value in enumerate(inputs):
            if isinstance(value, Operand):
                value = self._given(value, in_floats).set_axis(labels).copy()
            names[f"input {number}"] = value
        return eval(self._code, names)

    def _result(self, inputs: Sequence[object], labels: pd.Index) -> Any:
        try:
            return self._run(inputs, labels, in_floats=self._computes)
        except (TypeError, IndexError):
            if not self._computes:
                raise
            # It needs integers, as an index does. They hold the same values.
            return self._run(inputs, labels, in_floats=False)

    def __call__(self, inputs: Sequence[object], labels: pd.Index) -> object:
        """An operand if there is a value for each row, and otherwise whatever the code returns."""
        operands = [one for one in inputs if isinstance(one, Operand)]
        is_used = np.ones(len(labels), bool)
        for operand in [] if self._takes_missing else operands:
            is_used &= operand.is_present
        if not is_used.any():
            return number_operand(np.full(len(labels), np.nan))
        used = [Operand(one.values[is_used]) if isinstance(one, Operand) else one for one in inputs]
        result = self._result(used, labels[is_used])
        if isinstance(result, dict) and all(map(length_of, result.values())):
            result = pd.DataFrame(result)
        if length_of(result) != is_used.sum():
            return result
        values = _in_row_order(result, labels[is_used])
        if values.ndim == 1 and values.dtype.kind == "f" and self._computes:
            is_whole = all(operand.is_whole for operand in operands)
            values = number_operand(values.to_numpy(), is_whole=is_whole).values
        if not is_used.all():
            values = values.convert_dtypes() if Operand(values).is_whole else values
            values = values.set_axis(np.flatnonzero(is_used)).reindex(range(len(labels)))
        slope = None
        if values.ndim == 2 or (not is_category(values) and values.dtype.kind in "fiu"):
            slope = self._slope(inputs, used, is_used, labels)
        return Operand(values, slope)

    def _slope(
        self, inputs: Sequence[object], used: list[object], is_used: Array, labels: pd.Index
    ) -> Array | None:
        """The result's slope by the chain rule, or None if it is flat between its steps."""
        total = None
        for number, operand in enumerate(inputs):
            if not isinstance(operand, Operand) or operand.slope is None:
                continue
            if operand.is_wide or operand.kind != "number":
                return None
            x = operand.numbers[is_used]
            is_known = np.isfinite(x)

            def at(
                moved: Array, number: int = number, x: Array = x, known: Array = is_known
            ) -> Array:
                changed = x.copy()
                changed[known] = moved
                arguments = [*used[:number], Operand(pd.Series(changed)), *used[number + 1 :]]
                result = self._result(arguments, labels[is_used])
                return _in_row_order(result, labels[is_used]).to_numpy(float, na_value=np.nan)[
                    known
                ]

            rows = np.flatnonzero(is_used)[is_known]
            found = numerical_slopes(at, x[is_known])
            total = np.zeros((len(labels), *found.shape[1:])) if total is None else total
            total[rows] += (found.T * operand.slope[rows]).T
        return total if total is not None and np.nan_to_num(total).any() else None


def _in_row_order(result: Any, labels: pd.Index) -> Any:
    """A Series or DataFrame by position. What has labels is matched by them."""
    if not isinstance(result, pd.Series | pd.DataFrame):
        result = pd.DataFrame(result) if np.ndim(result) == 2 else pd.Series(result)
    elif not result.index.equals(labels):
        is_shuffle = labels.is_unique and result.index.is_unique and result.index.isin(labels).all()
        if is_shuffle == isinstance(result.index, pd.RangeIndex):
            raise ValueError(
                "it is unclear which row each of its values belongs to, since their index is not "
                "the data's. Return a Series that keeps the index of the argument"
            )
        result = result.reindex(labels) if is_shuffle else result
    result = result.reset_index(drop=True)
    if result.ndim == 2:
        return result.astype(float)
    # Calendar days, as ``when.dt.date`` gives them, are categories.
    return result if pd.api.types.infer_dtype(result) == "date" else widened(result)
