"""ArcGIS spatial weights matrix.

After a text line come the number of regions and a flag for row standardisation. Each region has
its id and count and, unless that is 0, its neighbours, their weights (just one under
FIXEDWEIGHTS) and the sum of the unstandardised weights. All is little-endian int32 and float64.
"""

import struct
from typing import BinaryIO

import numpy as np

from ...support.arrays import Array, degrees, ranges, row_sums
from ...weights.store import Store
from ..listing import Listing, neighbour_places, resolve
from ..text import Source
from ..writing import integer_ids


def _doubles(words: Array, places: Array) -> Array:
    return np.column_stack([words[places], words[places + 1]]).view("<f8")[:, 0]


def read(source: Source) -> Store:
    header, _, body = source.data.partition(b"\n")
    if b";" not in header or len(body) < 8:
        raise source.error(
            "expected an SWM header, 'key;reference' or 'VERSION@...', and a count.", 1
        )
    fixed = b"FIXEDWEIGHTS@TRUE" in header.upper()
    words = np.frombuffer(body, "<i4", len(body) // 4)
    n, standardised = words[:2].tolist()
    if not 0 < n < len(words) / 2:
        raise source.error(
            f"the header counts {n:,} regions, which {len(body):,} bytes cannot hold."
        )
    heads = []
    at = 2
    for record in range(1, n + 1):
        count = int(words[at + 1]) if at + 1 < len(words) else -1
        heads.append(at)
        at += 2 + (count and count + 2 * (1 if fixed else count) + 2)
        if count < 0 or at > len(words):
            raise source.error(f"record {record:,} of {n:,} is truncated or damaged.")
    if body[4 * at :].strip():
        raise source.error(f"data follows the {n:,} regions that the header counts.")
    first = np.array(heads)
    regions = words[first].astype(np.int64)
    counts = words[first + 1].astype(np.int64)
    rows = np.repeat(np.arange(n), counts)
    places = ranges(first + 2, counts)
    nowhere = np.full(max(n, len(rows)), None)
    cols = neighbour_places(source, regions, words[places].astype(np.int64), nowhere, nowhere)
    weights_at = (first + 2 + counts)[rows]
    values = _doubles(words, weights_at + (0 if fixed else 2 * (places - first[rows] - 2)))

    store = resolve(source, Listing(regions, rows, cols, values))
    if standardised != 1:
        return store
    if not np.allclose(row_sums(store.links)[degrees(store.links) > 0], 1, 1e-9, 0):
        return store.restyled("W")
    sums = _doubles(words, weights_at + 2 * (1 if fixed else counts[rows]))
    if not ((sums > 1e-150) & (sums < 1e150)).all():
        sums = np.ones(len(values))
    unstyled = values * sums
    unstyled[np.abs(unstyled - 1) < 1e-15] = 1
    original = resolve(source, Listing(regions, rows, cols, unstyled))
    return Store(store.ids, original.links, "R", shown={"R": store.links.data})


def write(store: Store, file: BinaryIO) -> None:
    ids = integer_ids(store.ids, "SWM", 32)
    matrix = store.matrix
    standardised = store.style == "W"
    counts = degrees(matrix)
    lengths = 2 + np.where(counts > 0, 3 * counts + 2, 0)
    first = np.cumsum(lengths) - lengths
    words = np.empty(lengths.sum(), "<i4")
    words[first] = ids
    words[first + 1] = counts
    words[ranges(first + 2, counts)] = ids[matrix.indices]
    words[ranges(first + 2 + counts, 2 * counts)] = matrix.data.astype("<f8").view("<i4")
    sums = row_sums(store.links if standardised else matrix)[counts > 0]
    words[ranges(first + 2 + 3 * counts, 2 * (counts > 0))] = sums.astype("<f8").view("<i4")
    file.write(b"ID;Unknown\n" + struct.pack("<2i", len(ids), standardised) + words.tobytes())
