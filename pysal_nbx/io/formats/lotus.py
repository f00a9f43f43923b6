"""Lotus 1-2-3 sheets (.wk1): records of a type and a length, one for each cell."""

import struct
from collections.abc import Iterator

import numpy as np

from ...support.arrays import canonical
from ...weights.store import Store
from ..listing import by_position
from ..tables.any_table import read_table
from ..tables.table import of_values
from ..text import Source

_START = b"\0\0\2\0"
_END = 1
_LABEL = 15
# Integer, number, and formula with its last value.
_VALUE_FORMATS = {13: "<h", 14: "<d", 16: "<d"}
_MOST_ROWS = 8192
_MOST_COLUMNS = 256


def _cells(source: Source) -> Iterator[tuple[tuple[int, int], object]]:
    data = source.data
    at = 0
    while (record := struct.unpack_from("<HH", data, at))[0] != _END:
        kind, size = record
        body = data[at + 4 : at + 4 + size]
        at = at + 4 + size
        if kind == _LABEL or kind in _VALUE_FORMATS:
            column, row = struct.unpack_from("<xHH", body)
            if kind == _LABEL:  # its first character sets the alignment
                yield (row, column), source.decode(body[6:].partition(b"\0")[0])
            else:
                yield (row, column), struct.unpack_from(_VALUE_FORMATS[kind], body, 5)[0]


def read(source: Source) -> Store:
    try:
        cells = dict(_cells(source)) if source.data.startswith(_START) else {}
    except struct.error:
        raise source.error("the sheet is truncated.") from None
    height, width = (max((place[axis] + 1 for place in cells), default=0) for axis in (0, 1))
    if not (0 < height <= _MOST_ROWS and width <= _MOST_COLUMNS):
        raise source.error("this is not a Lotus sheet, or it is empty.")
    # libpysal swaps a cell's row and column, so its full sheets seem to run down the columns.
    if list(cells) == [(i, j) for j in range(width) for i in range(height)]:
        cells = {place[::-1]: value for place, value in cells.items()}
    # A sheet leaves out its zeros.
    size = max(height, width)
    rows = [[cells.get((row, column), 0.0) for column in range(size)] for row in range(size)]
    if any(isinstance(value, str) for value in cells.values()):
        return read_table(source, of_values(row[:width] for row in rows[:height]))
    return by_position(source, canonical(np.array(rows)))
