"""How X moves with one variable of the data, through every term that uses it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from ...estimation.inference.impacts import Change
from ...support.arrays import Array, Csr, inverse_permutation
from ...support.messages import list_ids
from ..formula.coding import levels_of
from ..formula.columns import DAY, as_numbers, is_category
from ..formula.dependence import depends_on_other_rows
from ..formula.design import DesignMatrix
from ..formula.factors import Values
from ..preparation.regressors import own_columns
from ..result.analysis import Analysis

# Of the variable's size. A central difference is then right to about ten digits.
_STEP = 1e-5
# A factor that moves by this share of its range over such a step has jumped.
_JUMP = 1e-2


class Variable:
    """If ``is_lasting``, the variable changes in all periods, and otherwise not in earlier ones."""

    def __init__(
        self, name: str, analysis: Analysis, matrix: DesignMatrix, is_lasting: bool
    ) -> None:
        formula = matrix.formula
        self._name = name
        self._analysis = analysis
        self._matrix = matrix
        self._is_lasting = is_lasting
        self._factors = [key for key in formula.regressors if name in formula.factors[key].columns]
        if not self._factors:
            used = [column for key in formula.regressors for column in formula.factors[key].columns]
            raise ValueError(
                f"of names {name!r}, which no regressor uses. Choose among the columns "
                f"{list_ids(list(dict.fromkeys(used)))}."
            )
        self._column = matrix.design.rows.table[name]
        self._fitted = self._column.iloc[matrix.design.kept]
        for key in self._factors:
            if depends_on_other_rows(matrix.factors[key], matrix.design.rows):
                way_out = "Use center(x) or scale(x), or durbin= for a spatial lag."
                raise self._undefined(key, "is computed from all the rows together", way_out)

    def _undefined(self, key: str, cause: str, way_out: str) -> ValueError:
        return ValueError(
            f"{self._name!r} has no marginal effect, because the term "
            f"{self._matrix.formula.factors[key].label!r} {cause}. {way_out}"
        )

    def changes(self) -> Iterator[tuple[str, Change]]:
        """One for a number, and for a category one for each level but the baseline."""
        coded = [key for key in self._factors if self._codes_each_value(key)]
        is_truth_value = self._column.dtype.kind == "b"
        if not (coded or is_truth_value or is_category(self._column)):
            yield self._name, self._derivative()
            return
        levels = levels_of(self._fitted).tolist()
        baseline = self._matrix.layout.baseline(coded[0]) if coded else None
        baseline = baseline if baseline in levels else levels[0]
        at_baseline = self._at_level(baseline)
        for level in levels:
            if level != baseline:
                name = self._name if is_truth_value else f"{self._name}[T.{level}]"
                yield name, self._change(self._at_level(level) - at_baseline)

    def _codes_each_value(self, key: str) -> bool:
        values = self._matrix.values[key]
        if not values.is_category or self._matrix.formula.factors[key].columns != (self._name,):
            return False
        return values.table[0].nunique() == self._fitted.nunique()

    def _values_with(self, column: pd.Series) -> dict[str, Values]:
        design = self._matrix.design
        table = design.rows.table.copy(deep=False)
        table[self._name] = column.array
        rows = replace(design.rows, table=table)
        values = {}
        for key in self._factors:
            factor = self._matrix.factors[key]
            if factor.expression.time_lags:
                past = None if self._is_lasting else dict(factor.values.past)
                values[key] = factor.on(rows, past).at(design.kept)
            else:
                values[key] = factor.on(rows.take(design.kept))
        return values

    def _columns(self, values: dict[str, Values]) -> Csr:
        return self._matrix.layout.moved_by(self._matrix.values | values, set(values))

    def _at_level(self, level: object) -> Csr:
        same = self._fitted[(self._fitted == level).to_numpy(bool, na_value=False)].iloc[:1]
        return self._columns(self._values_with(same.repeat(len(self._column))))

    def _steps(self, numbers: Array) -> Array:
        fitted = numbers[self._matrix.design.kept]
        size = fitted.std() or np.abs(fitted).max() or 1.0
        looks_back = any(self._matrix.formula.factors[key].time_lags for key in self._factors)
        # A lasting change must be the same in every period.
        if fitted.min() <= 0 or (looks_back and self._is_lasting):
            return np.full(len(numbers), _STEP * size)
        return _STEP * np.fmin(np.abs(numbers), size)  # for logs and roots

    def _moved(self, steps: Array) -> pd.Series:
        if self._column.dtype.kind in "mM":
            unit = self._matrix.design.rows.duration_units.get(self._name, DAY)
            return self._column + pd.to_timedelta(steps * unit.total_seconds(), "s")
        return as_numbers(self._column) + steps

    def _derivative(self) -> Change:
        numbers = as_numbers(self._column).to_numpy()
        up = down = self._steps(numbers)
        try:
            above, below = (self._values_with(self._moved(steps)) for steps in (up, -down))
        except ValueError:  # a spline takes nothing beyond the fitted range
            fitted = numbers[self._matrix.design.kept]
            up = up * (numbers + up <= fitted.max())
            down = down * (numbers - down >= fitted.min())
            above, below = (self._values_with(self._moved(steps)) for steps in (up, -down))
        for key in self._factors:
            self._check_smooth(key, above[key], below[key])
        widths = (up + down)[self._matrix.design.kept]
        return self._change(
            sparse.diags_array(1 / widths) @ (self._columns(above) - self._columns(below))
        )

    def _check_smooth(self, key: str, above: Values, below: Values) -> None:
        is_smooth = not (above.is_category or above.is_truth_value)
        if is_smooth:
            moves = np.abs(above.table.to_numpy() - below.table.to_numpy())
            ranges = np.ptp(above.table.to_numpy(), axis=0)
            may_be_held = bool(self._matrix.formula.factors[key].time_lags)
            is_smooth = (moves.any() or may_be_held) and (moves <= _JUMP * ranges).all()
        if not is_smooth:
            way_out = "Add that term to the data as a column, and ask for the effects of that."
            raise self._undefined(key, "changes in steps, or has no slope at some rows", way_out)

    def _change(self, amounts: Csr) -> Change:
        """From the formula's columns in the data's order of rows."""
        analysis = self._analysis
        first = own_columns(self._matrix, analysis.estimate.specification).start
        offset = first - analysis.estimate.specification.time_lags
        moved = set(np.unique(amounts.indices).tolist())
        terms = [term for term in analysis.terms if term.places[0] + offset in moved]
        columns = [term.places[0] + offset for term in terms]
        return Change(terms, amounts[:, columns][inverse_permutation(analysis.places)])
