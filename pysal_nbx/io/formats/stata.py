"""Stata's spmat text: a count, then a line for each region with its neighbours or its row."""

from typing import BinaryIO

import numpy as np

from ...links.standardised import intended_row_sum
from ...support.arrays import (
    Array,
    Csr,
    canonical,
    entry_rows,
    from_pairs,
    ranges,
    same_matrix,
    transposed,
)
from ...support.memory import require_dense
from ...support.messages import warn
from ...weights.store import Store
from ..listing import Listing, by_position, neighbour_places, resolve
from ..text import Source, Words
from ..writing import by_row, integer_ids, number_words, write_lines


def _links_all_pairs(text: Words, n: int) -> bool:
    """Whether every region lists all the others.

    Such lists of neighbours are as long as the rows of a matrix without ids.
    """
    rows = text.words[text.sizes[0] :].reshape(n, n)
    ids = set(rows[:, 0])
    is_zero_diagonal = set(rows.diagonal()) == {"0"}
    return len(ids) == n and all(set(row) == ids for row in rows) and not is_zero_diagonal


def bands_of(text: Words) -> tuple[int, int] | None:
    """The diagonals below and above the main one, if the first line is "n lower upper"."""
    header = text.row(0)
    if len(header) != 3 or not all(word.isdecimal() for word in header):
        return None
    n, lower, upper = map(int, header)
    width = lower + upper + 1
    has_its_lines = len(text) - 1 in (n, width, width + 1)
    is_an_edge_list = (text.sizes == 3).all()
    return (
        (lower, upper) if has_its_lines and max(lower, upper) < n and not is_an_edge_list else None
    )


def _from_rows_of_bands(bands: Array, lower: int) -> Csr | None:
    """The matrix whose rows start ``lower`` left of the diagonal, if the zeros allow that."""
    n = len(bands)
    rows, offsets = np.nonzero(bands)
    cols = rows + offsets - lower
    if ((cols < 0) | (cols >= n) | (cols == rows)).any():
        return None
    return from_pairs(n, rows, cols, bands[rows, offsets])


def _read_bands(source: Source, text: Words, n: int, lower: int, upper: int) -> Store | None:
    """None if the lines hold neighbours or whole rows, as they do without bands.

    Stata keeps a row for each diagonal, the highest first. A line for each region has its row of
    the matrix, or its column as Stata keeps it.
    """
    width = lower + upper + 1
    sizes = set(text.sizes[1:].tolist())
    count = len(text) - 1
    is_by_diagonal = count != n and sizes == {n}
    if not is_by_diagonal and (count != n or width == n or sizes not in ({width}, {width + 1})):
        return None
    cells = text.words[3:].reshape(count, -1)
    cells = cells.T if is_by_diagonal else cells
    ids = cells[:, 0] if cells.shape[1] > width else None
    words = cells[:, -width:].ravel()
    bands = source.numbers(words, np.full(len(words), text.lines[1])).reshape(n, width)
    by_rows = None if is_by_diagonal else _from_rows_of_bands(bands, lower)
    by_columns = _from_rows_of_bands(bands, upper)
    readings = [
        one
        for one in (by_rows, by_columns if by_columns is None else transposed(by_columns))
        if one is not None
    ]
    if not readings:
        if is_by_diagonal:
            raise source.error("its diagonals hold weights outside the matrix.", text.lines[0])
        return None
    matrix = max(readings, key=lambda one: intended_row_sum(one) is not None)
    if intended_row_sum(matrix) is None and not same_matrix(readings[0], readings[-1]):
        warn(f"{source.path.name}: each line is read as a row of the banded matrix, not a column.")
    if ids is None:
        return by_position(source, matrix)
    return resolve(source, Listing(ids, entry_rows(matrix), matrix.indices, matrix.data))


def read(source: Source) -> Store:
    text = Words(source.text)
    bands = bands_of(text)
    count = text.row(0)[:1] if bands else text.row(0)
    n = source.count(" ".join(count), text.lines[0], "the number of regions")
    if bands and (store := _read_bands(source, text, n, *bands)) is not None:
        return store
    first = text.sizes[0]
    if n != len(text) - 1 or not n:
        raise source.error(
            f"the header counts {n:,} regions, but {len(text) - 1:,} lines follow, up to line "
            f"{text.lines[-1]}. The count is wrong, or the file is truncated.",
            text.lines[0],
        )
    if n > 1 and (text.sizes[1:] == n).all() and not _links_all_pairs(text, n):
        values = source.numbers(text.words[first:], np.repeat(text.lines[1:], n))
        return by_position(source, canonical(values.reshape(n, n)))
    regions = text.words[text.starts[1:]]
    counts = text.sizes[1:] - 1
    lines = text.lines[1:]
    rows = np.repeat(np.arange(n), counts)
    entries = text.words[ranges(text.starts[1:] + 1, counts)]
    if counts[0] != n or set(entries[:n]) == set(regions):
        cols = neighbour_places(source, regions, entries, lines[rows], lines)
        if len(set(zip(rows.tolist(), cols.tolist(), strict=True))) < len(rows):
            raise source.error(
                f"expected distinct neighbours, or {n} weights on each line.", lines[0]
            )
        return resolve(source, Listing(regions, rows, cols))
    if (short := np.flatnonzero(counts != n)).size:
        cause = f"expected {n} weights, but found {counts[short[0]]}. The file may be truncated."
        raise source.error(cause, lines[short[0]])
    values = source.numbers(entries, lines[rows])
    linked = np.flatnonzero(values)
    return resolve(source, Listing(regions, linked // n, linked % n, values[linked]))


def write(store: Store, file: BinaryIO) -> None:
    """Lists of neighbours for binary weights, and otherwise the full matrix."""
    words = integer_ids(store.ids, "Stata text", 64).astype(str).astype(object)
    matrix = store.matrix
    rows = by_row(matrix, words[matrix.indices])
    # libpysal takes a first line that goes on with 0 for a row of the full matrix.
    if (matrix.data != 1).any() or rows[0].partition(" ")[0] == "0":
        require_dense(len(words), "Stata text with weights", "Write style 'B', or .gwt.", copies=2)
        rows = [" ".join(number_words(row)) for row in matrix.toarray()]
    write_lines(
        file, [str(len(words))], (f"{a} {b}".strip() for a, b in zip(words, rows, strict=True))
    )
