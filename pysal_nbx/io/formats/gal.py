"""GAL: a count, then for each region a line "id count" and a line of its neighbours."""

from typing import BinaryIO

import numpy as np

from ...support.arrays import degrees, ranges
from ...weights.store import Store
from ..listing import Listing, neighbour_places, resolve
from ..text import Source, Words
from ..writing import by_row, id_words, warn_if_weighted, write_lines


def region_count(source: Source, text: Words) -> int:
    """The number of regions, from a header of just that, or GeoDa's "0 count layer key"."""
    header = text.row(0)
    n = source.count(header[len(header) > 1], text.lines[0], "the number of regions")
    if len(header) > 1 and header[0] not in ("0", "1"):
        raise source.error("expected a header: the count, or '0 count layer key'.", text.lines[0])
    return n


def read(source: Source) -> Store:
    text = Words(source.text)
    n = region_count(source, text)
    last = len(text)
    if not 0 < n < last:
        raise source.error(
            f"the header counts {n:,} regions, but only {last - 1:,} lines follow, up to line "
            f"{text.lines[-1]}. The count is wrong, or the file is truncated.",
            text.lines[0],
        )
    starts = text.starts.tolist()
    sizes = text.sizes.tolist()
    lines = text.lines
    heads = []
    counts = []
    at = 1
    while at < last:
        if sizes[at] != 2:
            raise source.error(
                f"expected an id and its number of neighbours, but found {sizes[at]} fields. "
                "Check the count before it, and that no id has a space.",
                lines[at],
            )
        word = text.words[starts[at] + 1]
        heads.append(at)
        at += 1
        listed = sizes[at] if at < last else 0
        count = (
            listed
            if word == str(listed)
            else source.count(word, lines[at - 1], "the number of neighbours")
        )
        counts.append(count)
        if count and count != listed:
            raise source.error(
                f"id {text.words[starts[at - 1]]!r} counts {count} neighbours in line "
                f"{lines[at - 1]}, but {listed} follow. The count is wrong, or the file is "
                "truncated.",
                lines[min(at, last - 1)],
            )
        # Some programs write a lone 0 on an island's line.
        if count or (listed == 1 and text.words[starts[at]] == "0"):
            at += 1
    if len(heads) != n:
        raise source.error(
            f"the header counts {n:,} regions, but {len(heads):,} are listed up to line "
            f"{lines[-1]}. The count is wrong, or the file is truncated.",
            lines[0],
        )
    first = text.starts[heads]
    rows = np.repeat(np.arange(n), counts)
    regions = text.words[first]
    neighbours = text.words[ranges(first + 2, np.array(counts))]
    cols = neighbour_places(
        source, regions, neighbours, lines[np.array(heads)[rows] + 1], lines[heads]
    )
    return resolve(source, Listing(regions, rows, cols))


def write(store: Store, file: BinaryIO) -> None:
    words = id_words(store.ids, "GAL")
    matrix = store.matrix
    warn_if_weighted(store, "GAL")
    entries = zip(
        words, degrees(matrix).tolist(), by_row(matrix, words[matrix.indices]), strict=True
    )
    lines = (f"{word} {count}\n{row}" for word, count, row in entries)
    write_lines(file, [f"0 {len(words)} unknown id"], lines)
