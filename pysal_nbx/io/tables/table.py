"""Cells of text, from whichever kind of file holds a table."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ..text import composed

# A spreadsheet would run such a cell as a formula; an apostrophe in front keeps it text.
FORMULA = re.compile(r"'*[=+\-@]")

_TRUTH = {"true": "1", "false": "0"}


@dataclass
class Table:
    """Trimmed cells, without blank rows, blank leading columns or blank ends of rows."""

    rows: list[list[str]]
    lines: list[int]
    delimiter: str
    # How many cells each row had with its blank ones, beyond those that it has now.
    blanks: list[int]

    def padded(self, start: int, stop: int, width: int) -> Array | None:
        """Rows with their blank ends, or None if one is too long or was cut short."""
        rows = self.rows[start:stop]
        sizes = np.array(list(map(len, rows)))
        is_whole = sizes + self.blanks[start:stop] >= width
        # A blank diagonal may shorten the last row, and a triangle all of them.
        is_whole[-1] |= sizes[-1] == width - 1
        is_triangle = len(rows) > 2 and (np.diff(sizes) == 1).all()
        if sizes.max() > width or not (is_whole.all() or is_triangle):
            return None
        return np.array([row + [""] * (width - len(row)) for row in rows], object)


def make_table(rows: Iterable[tuple[int, Sequence[str]]], delimiter: str = ",") -> Table:
    """A table from each row's line number and cells."""
    kept = []
    lines = []
    blanks = []
    for line, row in rows:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append(cells)
            lines.append(line)
            blanks.append(len(row) - len(cells))
    if any(cell.casefold() in _TRUTH for row in kept[:10] for cell in row):
        kept = [[_TRUTH.get(cell.casefold(), cell) for cell in row] for row in kept]
    # A title may stand to the left of the table.
    while (wide := [row for row in kept[:50] if len(row) > 1]) and not any(row[0] for row in wide):
        kept = [row[len(row) > 1 and not row[0] :] for row in kept]
    return Table(kept, lines, delimiter, blanks)


def of_values(rows: Iterable[Iterable[object]]) -> Table:
    """A table from typed cells, as a spreadsheet has them."""
    return make_table((line, list(map(as_word, row))) for line, row in enumerate(rows, 1))


def as_word(value: object) -> str:
    if value is pd.NA or (isinstance(value, float) and np.isnan(value)):
        return ""
    if isinstance(value, float | bool | np.bool_):
        return str(int(value)) if float(value).is_integer() else repr(float(value))
    return "" if value is None else composed(str(value))


def unescaped(words: Sequence[str] | Array) -> Array:
    codes, distinct = pd.factorize(np.asarray(words, object))
    plain = [word[1:] if word[:1] == "'" and FORMULA.match(word) else word for word in distinct]
    return np.array(plain, object)[codes]
