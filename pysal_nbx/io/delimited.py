"""Edge lists as CSV. An island links to itself with weight 0."""

import csv
import re
from io import StringIO
from typing import BinaryIO

import numpy as np
import pandas as pd

from ..support.arrays import Array
from ..weights.foreign import EDGE_COLUMNS
from ..weights.store import Store
from .edge_columns import named_columns
from .listing import Listing, edge_listing, is_number, neighbour_places, resolve
from .text import Source
from .writing import edges_with_islands, id_words, number_words, write_lines

# A spreadsheet would run such a cell as a formula; an apostrophe in front keeps it text.
_FORMULA = re.compile(r"'*[=+\-@]")


def _rows(source: Source) -> tuple[list[list[str]], list[int], str]:
    """Trimmed non-blank rows, their lines, and the delimiter."""
    text = source.text
    declared = re.match(r'\s*"?sep=(.)"?\n', text, re.IGNORECASE)
    sample = [row for row in re.sub(r'"[^"]*"', "q", text[:20_000]).split("\n") if row.strip()]
    # With decimal commas both kinds occur on most lines; the rarer character is the delimiter.
    counts = {mark: sum(mark in row for row in sample) for mark in ";\t|,"}
    delimiter = (
        declared[1]
        if declared
        else next((m for m in counts if 2 * counts[m] > max(counts.values())), " ")
    )
    reader = csv.reader(StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, lines = [], []
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                rows.append(cells)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise source.error(f"a quotation is broken ({error}).", reader.line_num) from None
    return rows[bool(declared) :], lines[bool(declared) :], delimiter


def _layout(source: Source, rows: list[list[str]], lines: list[int]) -> tuple[int, list[int]]:
    """The first row of data, and the columns to read."""
    for start, row in enumerate(rows[:10]):
        repeats = len(rows) > start + 1 and {*row[:2]} <= {
            c for later in rows[start + 1 :] for c in later
        }
        if (columns := named_columns(row)) and not (
            repeats and (len(row) < 3 or is_number(row[2]))
        ):
            return start + 1, columns
    filled = [sum(map(bool, row)) for row in rows[:50]]
    width = max(filled[::-1], key=filled.count, default=0)
    if width not in (2, 3):
        cause = (
            "expected two columns of ids and one of weights. Name them focal, neighbor and weight."
        )
        raise source.error(cause, lines[0] if lines else 1)
    start = next(i for i, count in enumerate(filled) if count >= 2)
    while filled[start] != width and not any(map(is_number, rows[start])):
        start += 1
    first, others = rows[start], {cell for row in rows[start + 1 :] for cell in row[:2]}
    if first[0] in others or first[1] in others:
        header = False
    elif width == 3:
        header = not is_number(first[-1] if len(first) < 3 else first[2])
    else:
        header = not any(map(is_number, first[:2]))
        if header and not all(map(is_number, others)):
            cause = (
                "it is unclear whether this is a header or a link. Add the header focal,neighbor."
            )
            raise source.error(cause, lines[start])
    return start + header, list(range(width))


def _unescaped(words: Array) -> Array:
    codes, distinct = pd.factorize(words)
    plain = [word[1:] if word[:1] == "'" and _FORMULA.match(word) else word for word in distinct]
    return np.array(plain, object)[codes]


def _matrix_listing(
    source: Source, rows: list[list[str]], lines: list[int], delimiter: str
) -> Listing | None:
    """A square table with ids down its side and along its top."""
    n = len(rows) - 1
    if (
        n < 2
        or any(len(row) != n + 1 for row in rows)
        or {*rows[0][1:]} != {row[0] for row in rows[1:]}
    ):
        return None
    table = np.array(rows, object)
    if table[0, 0] in table[0, 1:] or is_number(table[0, 0]):
        return None
    cols = neighbour_places(
        source, table[1:, 0], table[0, 1:], np.full(n, lines[0]), np.array(lines[1:])
    )
    values = source.numbers(table[1:, 1:].ravel(), np.repeat(lines[1:], n), delimiter)
    return Listing(table[1:, 0], np.repeat(np.arange(n), n), np.tile(cols, n), values)


def read(source: Source) -> Store:
    rows, lines, delimiter = _rows(source)
    if listing := _matrix_listing(source, rows, lines, delimiter):
        return resolve(source, listing)
    start, columns = _layout(source, rows, lines)
    width = max(len(rows[start - 1]) if start else 0, max(columns) + 1)
    for row, line in zip(rows[start:], lines[start:], strict=True):
        if (
            len(row) <= max(columns)
            or any(row[width:])
            or not (row[columns[0]] and row[columns[1]])
        ):
            raise source.error(
                f"expected {width} fields with both ids, but found {row[:6]}. The file is "
                "truncated, or a delimiter stands inside a field.",
                line,
            )
    cells = [np.array([row[column] for row in rows[start:]], object) for column in columns]
    values = (
        source.numbers(cells[2], np.array(lines[start:]), delimiter) if len(cells) > 2 else None
    )
    return resolve(source, edge_listing(_unescaped(cells[0]), _unescaped(cells[1]), values))


def write(store: Store, file: BinaryIO) -> None:
    plain = id_words(store.ids, "CSV", spaces=True)
    words = np.array(
        [f"'{w}" if _FORMULA.match(w) and not is_number(w) else w for w in plain], object
    )
    words = np.array(
        ['"' + w.replace('"', '""') + '"' if re.search(r'[",;\t|\n]', w) else w for w in words],
        object,
    )
    rows, cols, values = edges_with_islands(store.matrix)
    lines = map(",".join, zip(words[rows], words[cols], number_words(values), strict=True))
    write_lines(file, [",".join(EDGE_COLUMNS)], lines)
