"""Stata's spmat text: a count, then a line for each region with its neighbours or its row."""

from typing import BinaryIO

import numpy as np

from ...support.arrays import canonical, ranges
from ...support.memory import require_dense
from ...weights.store import Store
from ..listing import Listing, by_position, neighbour_places, resolve
from ..text import Source, Words
from ..writing import by_row, integer_ids, number_words, write_lines


def _links_all_pairs(text: Words, n: int) -> bool:
    """Whether every region lists all the others.

    Such lists of neighbours are as long as the rows of a matrix without ids.
    """
    rows = text.words[1:].reshape(n, n)
    ids = set(rows[:, 0])
    is_zero_diagonal = set(rows.diagonal()) == {"0"}
    return len(ids) == n and all(set(row) == ids for row in rows) and not is_zero_diagonal


def read(source: Source) -> Store:
    text = Words(source.text)
    n = source.count(" ".join(text.row(0)), text.lines[0], "the number of regions")
    if n != len(text) - 1 or not n:
        raise source.error(
            f"the header counts {n:,} regions, but {len(text) - 1:,} lines follow, up to line "
            f"{text.lines[-1]}. The count is wrong, or the file is truncated.",
            text.lines[0],
        )
    if n > 1 and (text.sizes[1:] == n).all() and not _links_all_pairs(text, n):
        values = source.numbers(text.words[1:], np.repeat(text.lines[1:], n))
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
