"""dBASE tables: ArcGIS's export of an SWM (the id, NID and WEIGHT), or any other table.

libpysal's writer rounds weights to six decimals, and its reader takes a truncated table as whole.
"""

import struct
from typing import BinaryIO

import numpy as np

from ...support.arrays import Array
from ...weights.store import Store
from ..listing import edge_listing, resolve
from ..tables.any_table import read_table
from ..tables.table import make_table
from ..text import Source
from ..writing import edges_with_islands, integer_ids, number_words

_ROW_NUMBERS = ("FIELD1", "OID", "OID_", "OBJECTID")
_FIELD = struct.Struct("<11sc4xBB14x")


def _records(source: Source) -> list[tuple[str, Array]]:
    data = source.data
    count, start, size = struct.unpack_from("<IHH", data.ljust(12), 4)
    if not 64 < start <= len(data):
        raise source.error("this is not a dBASE table, or its header is truncated.")
    if start + count * size > len(data):
        raise source.error(f"the header counts {count:,} records, but the file is truncated.")
    fields = []
    offset = 1
    for at in range(32, start - 32, 32):
        if data[at] == 13:
            break
        name, _, width, _ = _FIELD.unpack_from(data, at)
        fields.append((source.decode(name.partition(b"\0")[0]), slice(offset, offset + width)))
        offset += width
    if offset != size or any(span.start == span.stop for _, span in fields):
        raise source.error("the fields in the header do not add up to the size of a record.")
    if data[start + count * size :].strip(b"\x1a\0 \r\n"):
        raise source.error(f"data follows the {count:,} records that the header counts.")
    table = np.frombuffer(data, np.uint8, count * size, start).reshape(count, size)
    table = table[table[:, 0] != ord("*")]
    return [(name, _words(source, table[:, span])) for name, span in fields]


def _words(source: Source, field: Array) -> Array:
    padded = np.ascontiguousarray(field).view(f"S{field.shape[1]}")[:, 0]
    text = source.decode(b"\n".join(np.strings.strip(padded).tolist()).replace(b"\0", b" "))
    if len(words := text.split("\n")) != len(field):
        raise source.error("a field holds a line break, or the table is empty.")
    cells = np.array(words, object)
    cells[(field == ord("*")).all(axis=1)] = ""  # a number that is null
    return cells


def read(source: Source) -> Store:
    records = _records(source)
    kept = [field for field in records if field[0].upper() not in _ROW_NUMBERS]
    kept = kept if len(kept) >= 3 else records
    if [name.upper() for name, _ in kept[1:]] != ["NID", "WEIGHT"] or source.columns:
        kept = records if source.columns or len(records) == len(records[0][1]) + 1 else kept
        rows = [[name for name, _ in kept], *zip(*(words for _, words in kept), strict=True)]
        return read_table(source, make_table(enumerate(rows)))
    focal, neighbor, weights = (words for _, words in kept)
    if (focal == "").any() or (neighbor == "").any():
        raise source.error("a record lacks one of its ids.")
    return resolve(
        source, edge_listing(focal, neighbor, source.numbers(weights, np.arange(len(weights)) + 1))
    )


def write(store: Store, file: BinaryIO) -> None:
    ids = integer_ids(store.ids, "ArcGIS's DBF", 64).astype("S")
    rows, cols, values = edges_with_islands(store.matrix)
    width = max(9, int(np.strings.str_len(ids).max()))
    columns = [
        (b"ID", ids[rows], width, 0),
        (b"NID", ids[cols], width, 0),
        (b"WEIGHT", number_words(values).astype("S"), 24, 15),
    ]
    records = np.full(len(rows), b" ")
    for _, words, size, _ in columns:
        records = np.strings.add(records, np.strings.rjust(words, size))
    size = 1 + sum(column[2] for column in columns)
    file.write(struct.pack("<4BIHH20x", 3, 100, 1, 1, len(rows), 33 + 32 * len(columns), size))
    file.writelines(_FIELD.pack(name, b"N", size, decimals) for name, _, size, decimals in columns)
    file.write(b"\r" + records.astype(f"S{size}").tobytes() + b"\x1a")
