"""Compute a factor's tree on some rows, keeping what it learns from them."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ...support.arrays import Array
from .columns import as_numbers, as_printed
from .expressions import Call, Column, Constant, Node
from .fitted_words import Site
from .foreign import ForeignCode, length_of
from .operands import Operand, number_operand
from .timeline import Timeline
from .vocabulary import FUNCTIONS, IN_TIME, Word

Memory = dict[Node, Any]


@dataclass(frozen=True)
class Rows:
    """A table of the formula's columns, under the user's labels."""

    table: pd.DataFrame
    timeline: Timeline | None = None
    # For durations that are not counted in days.
    duration_units: dict[str, pd.Timedelta] = field(default_factory=dict)
    # The table that lags in time read, if that is another.
    past: pd.DataFrame | None = None

    def __len__(self) -> int:
        return len(self.table)

    def take(self, places: Array) -> Self:
        if len(places) == len(self) and (np.diff(places) > 0).all():
            return self
        timeline = None if self.timeline is None else self.timeline.take(places)
        return replace(self, table=self.table.iloc[places], timeline=timeline)


class Moving(NamedTuple):
    """The column that slopes are taken by, and whether it moves in earlier periods too."""

    column: str
    is_lasting: bool


class Evaluation:
    """One pass over a factor's tree.

    ``memory`` holds each call's centres and knots, and values such as ``x.mean()``.

    It is filled if ``row_count``, the length of the user's table, is given. Otherwise it makes new
    rows come out as the fitted ones did.
    """

    def __init__(
        self,
        rows: Rows,
        memory: Memory,
        *,
        row_count: int | None = None,
        moving: Moving | None = None,
    ) -> None:
        self._rows = rows
        self._memory = memory
        self._row_count = row_count
        self._moving = moving

    def value(self, node: Node, near_a_step: bool = False) -> Any:
        """An operand, or a plain value if it has none for each row."""
        if isinstance(node, Column):
            return self._column(node.name, near_a_step)
        if isinstance(node, Constant):
            return self._constant(node)
        if isinstance(node.function, ForeignCode) and node in self._memory:
            return self._memory[node]
        if self._rows.past is not None and node.function in IN_TIME:
            return self._against_the_past(node, self._rows.past)
        is_stepwise = isinstance(node.function, ForeignCode) or node.function.has_steps
        near_a_step = near_a_step or is_stepwise
        arguments = [self.value(part, near_a_step) for part in node.arguments]
        options = {name: self.value(part, near_a_step) for name, part in node.options.items()}
        operands = [one for one in (*arguments, *options.values()) if isinstance(one, Operand)]
        if isinstance(node.function, ForeignCode):
            result = self._foreign(node, node.function, arguments)
        elif operands:
            result = self._word(node, node.function, arguments, options)
        else:
            result = node.function(*arguments, **options)  # on summaries, as in x.max() - x.min()
        if not isinstance(result, Operand):
            return result
        is_moved = any(operand.slope is not None for operand in operands)
        is_new_step = is_moved and is_stepwise and result.slope is None
        return replace(result, has_steps=is_new_step or any(one.has_steps for one in operands))

    def _against_the_past(self, node: Call, table: pd.DataFrame) -> Operand:
        """A lag or a difference whose earlier values are held as they were."""
        as_it_was = Evaluation(replace(self._rows, table=table, past=None), self._memory)
        held = as_it_was.value(node)
        if node.function is FUNCTIONS["lag"]:
            return held
        now, before = (one.value(node.arguments[0]).numbers for one in (self, as_it_was))
        return number_operand(held.numbers + now - before)

    def _column(self, name: str, near_a_step: bool) -> Operand:
        values = self._rows.table[name].reset_index(drop=True)
        if name in self._rows.duration_units:
            values = as_numbers(values, self._rows.duration_units[name])
        if values.dtype == np.float32:
            values = as_printed(values) if near_a_step else as_numbers(values)
        is_moved = self._moving is not None and self._moving.column == name
        return Operand(values, np.ones(len(values)) if is_moved else None)

    def _constant(self, node: Constant) -> object:
        is_learning = self._row_count is not None
        if (
            node.text
            and is_learning
            and length_of(node.value) in (len(self._rows), self._row_count)
        ):
            raise ValueError(
                f"the data has no column {node.text!r}, and nothing matches its values to the "
                "rows. Add it to the data"
            )
        return float(str(node.value)) if isinstance(node.value, np.float32) else node.value

    def _foreign(self, node: Call, code: ForeignCode, inputs: list[object]) -> object:
        result = code(inputs, self._rows.table.index)
        is_summary = pd.api.types.is_scalar(result) or isinstance(
            result, np.ndarray | pd.Series | pd.Index | list | tuple | dict
        )
        if self._row_count is not None and is_summary:
            self._memory[node] = result
        return result

    def _word(self, node: Call, word: Word, arguments: list[Any], options: dict[str, Any]) -> Any:
        def apply(arguments: list[Any], field: object = None) -> Operand:
            if not word.has_site:
                return word.meaning(*arguments, **options)
            memory = self._memory.setdefault(node, {}).setdefault(field, {})
            is_lasting = self._moving is not None and self._moving.is_lasting
            site = Site(memory, self._rows.timeline, is_lasting)
            return word.meaning(*arguments, site=site, **options)

        wide = [one for one in arguments if isinstance(one, Operand) and one.is_wide]
        if not wide:
            return apply(arguments)
        fields = wide[0].values.columns
        parts = [apply([_field(one, i) for one in arguments], i) for i in range(len(fields))]
        table = pd.DataFrame(np.column_stack([part.numbers for part in parts]), columns=fields)
        slopes = [part.slope for part in parts if part.slope is not None]
        return Operand(table, np.column_stack(slopes) if slopes else None)


def _field(value: object, place: int) -> object:
    if not isinstance(value, Operand) or not value.is_wide:
        return value
    return Operand(
        value.values.iloc[:, place], None if value.slope is None else value.slope[:, place]
    )
