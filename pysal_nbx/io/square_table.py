"""Recognise a square matrix in a table, with ids on both sides, on one or on none."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from ..support.arrays import Array, canonical
from ..support.messages import list_ids
from ..weights.ids import as_labels
from ..weights.store import Store
from .headers import column_order, is_numbering
from .listing import Listing, by_position, find_labels, resolve
from .table import Table, unescaped
from .text import Source

# An edge list has at most this many columns, if it does not name them: two ids and a weight.
EDGE_WIDTH = 3
_NUMERIC = re.compile(r"[-+]?[.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?")
_WHOLE = re.compile(r"-?[0-9]+(\.0*)?")
_ZERO = re.compile(r"[-+]?[0.,]*([eE][-+]?[0-9]+)?|[-\u2013\u2014]")


@dataclass
class Square:
    """``cells`` has its columns in the order of its rows. ``start`` is its place in the table."""

    cells: Array
    start: int
    labels: list[str] | None = None
    named_twice: bool = False

    @property
    def has_zero_diagonal(self) -> bool:
        return has_zero_diagonal(self.cells)


class NotSquareError(ValueError):
    """The table holds no square matrix, and may yet be an edge list."""


def has_zero_diagonal(cells: Array) -> bool:
    return all(map(_ZERO.fullmatch, cells.diagonal()))


def _is_data(row: list[str]) -> bool:
    sample = [cell for cell in row[1:9] if cell]
    return 2 * sum(bool(_NUMERIC.fullmatch(cell)) for cell in sample) >= max(len(sample), 1)


def _are_codes(words: list[str]) -> bool:
    return len(set(words)) == len(words) and all(map(_WHOLE.fullmatch, words))


def _block(source: Source, table: Table) -> tuple[int, Array]:
    """The rows of numbers, without the titles and notes around them, and the first one's place."""
    rows = table.rows
    data = [i for i, row in enumerate(rows) if _is_data(row) and not row[0].startswith("#")]
    if not data:
        raise NotSquareError(source.error("the table holds no rows of numbers.", 1))
    widths = Counter(len(rows[i]) for i in data)
    width = max(widths, key=lambda size: (widths[size], size))
    # A blank diagonal shortens the last row.
    start = next(i for i in data if len(rows[i]) == width)
    stop = next(i for i in data[::-1] if len(rows[i]) >= width - 1) + 1
    for i in range(start, stop):
        if len(rows[i]) != width and (len(rows[i]), i) != (width - 1, stop - 1):
            cause = f"expected {width} fields in each row of the matrix, but found {len(rows[i])}."
            raise NotSquareError(source.error(cause, table.lines[i]))
    padded = [row + [""] * (width - len(row)) for row in rows[start:stop]]
    return start, np.array(padded, object)


def find_square(source: Source, table: Table) -> Square:
    start, block = _block(source, table)
    (height, width), first, side = block.shape, block[0].tolist(), block[:, 0].tolist()
    above = table.rows[start - 1] if start else []
    if above and above[0].startswith("#"):  # as numpy.savetxt writes a header
        above = [cell for cell in (above[0].lstrip("# "), *above[1:]) if cell]
    side_is_text = not all(map(_NUMERIC.fullmatch, side[1:]))
    if height == width + 1 and not side_is_text and _are_codes(first):
        return Square(block[1:], start + 1, first)
    if height == width and _has_corner(source, table, start, block, side_is_text, above):
        return _with_side(source, table, start + 1, block[1:], first[1:])
    if height == width and not side_is_text:
        if len(above) != width:
            return Square(block, start)
        if all(above) and not {*above[1:]} <= {*side}:
            return Square(block, start, above)
    if height == width - 1 and len(set(side)) == height:
        square = _with_side(source, table, start, block, above)
        if side_is_text or square.named_twice or (_are_codes(side) and square.has_zero_diagonal):
            return square
    cause = (
        f"found {height:,} rows of {width:,} fields, which is no square matrix, with or without "
        "ids. Remove totals, and check that the file is whole. For an edge list, name the columns "
        "focal, neighbor and weight."
    )
    raise NotSquareError(source.error(cause, table.lines[start]))


def _has_corner(
    source: Source, table: Table, start: int, block: Array, side_is_text: bool, above: list[str]
) -> bool:
    """Whether the first row and column of a square block are ids."""
    top, side = block[0, 1:].tolist(), block[1:, 0].tolist()
    if side_is_text or (block[0, 0] and not _NUMERIC.fullmatch(block[0, 0])):
        return len(set(top)) == len(top) and len(set(side)) == len(side)
    if not _are_codes(top) or {*top} != {*side} or len(above) == len(block):
        return False
    if not block[0, 0] or source.ids is not None:
        return source.ids is None or len(source.ids) != len(block)
    codes = np.array(top, float)
    inner = source.numbers(block[1:, 1:].ravel(), np.full(len(top) ** 2, table.lines[start]))
    if len(top) > 2 and (np.ptp(codes) == len(top) - 1 or codes.min() > inner.max()):
        cause = (
            "it is unclear whether the first row and column are ids or weights. Pass ids=, whose "
            "length settles it."
        )
        raise source.error(cause, table.lines[start])
    return False


def _with_side(source: Source, table: Table, start: int, block: Array, above: list[str]) -> Square:
    """A matrix whose first column holds ids, under a row that may be its header."""
    labels, cells, n = block[:, 0].tolist(), block[:, 1:], len(block)
    overlap = len({cell.casefold() for cell in above} & {label.casefold() for label in labels})
    is_header = len(above) in (n, n + 1)
    orders = column_order(labels, above[-n:]) if is_header else []
    if len(orders) > 1:
        orders = [order for order in orders if has_zero_diagonal(cells[:, order])]
    if len(orders) == 1:
        return Square(cells[:, orders[0]], start, labels, named_twice=overlap >= n or n > 2)
    if 2 * overlap > n or (is_header and (table.delimiter != " " or is_numbering(above[-n:]))):
        cause = (
            f"it is unclear which row each column belongs to: the header has {list_ids(above)}, "
            f"and the rows {list_ids(labels)}. Give both the same ids, or delete the header if "
            "the columns are in the order of the rows."
        )
        raise NotSquareError(source.error(cause, table.lines[start - 1]))
    return Square(cells, start, labels)


def read_square(source: Source, table: Table, square: Square) -> Store:
    cells, n = square.cells, len(square.cells)
    blank = np.flatnonzero([bool(_ZERO.fullmatch(cell)) for cell in cells.diagonal()])
    cells[blank, blank] = "0"
    lines = np.repeat(table.lines[square.start : square.start + n], n)
    matrix = canonical(source.numbers(cells.ravel(), lines, table.delimiter).reshape(n, n))
    if square.labels is None:
        return by_position(source, matrix)
    labels = unescaped(square.labels)
    # V1, V2, ... only count the columns, unless the user's ids are those.
    ids = source.ids if is_numbering(square.labels) else None
    if ids is not None and (find_labels(ids, as_labels(labels)) < 0).all():
        return by_position(source, matrix)
    links = matrix.tocoo()
    return resolve(source, Listing(labels, links.row, links.col, links.data))
