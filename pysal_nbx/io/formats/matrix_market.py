"""Matrix Market. It has no ids.

SciPy writes it. Its reader stops silently at a stray character, so that "0,5" becomes 0.
"""

import re
from typing import BinaryIO

import numpy as np
from scipy.io import mmwrite

from ...support.arrays import from_pairs
from ...weights.store import Store
from ..listing import by_position
from ..text import Source, Words

_BANNER = re.compile(
    r"\s*%%matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)\s+"
    r"(general|symmetric|skew-symmetric)\s",
    re.IGNORECASE,
)
_PLAUSIBLE_ISLANDS = 10_000_000


def read(source: Source) -> Store:
    if not (banner := _BANNER.match(source.text)):
        raise source.error(
            "expected a header such as '%%MatrixMarket matrix coordinate real general'.", 1
        )
    layout, kind, symmetry = map(str.lower, banner.groups())
    listed = layout == "coordinate"
    skew = symmetry == "skew-symmetric"
    body = Words(re.sub(r"%[^\n]*", "", source.text) + "\n")
    if not len(body) or body.sizes[0] != 2 + listed:
        raise source.error("expected the size of the matrix.", body.lines[0] if len(body) else 2)
    size = [source.count(word, body.lines[0], "a size") for word in body.row(0)]
    n = size[0]
    lines = body.lines[1:]
    full = n * n if symmetry == "general" else n * (n + 1 - 2 * skew) // 2
    if (
        size[1] != n
        or n > len(lines) + _PLAUSIBLE_ISLANDS
        or len(lines) != (size[2] if listed else full)
    ):
        raise source.error(
            f"the size {' '.join(body.row(0))} does not fit square weights of {len(lines):,} "
            f"entries up to line {body.lines[-1]}. It is wrong, or the file is truncated.",
            body.lines[0],
        )
    fields = max(2 * listed + (kind != "pattern"), 1)
    if (wrong := body.sizes[1:] != fields).any():
        raise source.error(f"expected {fields} fields. The file may be truncated.", lines[wrong][0])
    columns = [
        source.numbers(words, lines) for words in body.words[body.sizes[0] :].reshape(-1, fields).T
    ]
    values = np.ones(len(lines)) if kind == "pattern" else columns[-1]
    if listed:
        places = np.array(columns[:2])
        if (bad := ((places % 1 != 0) | (places < 1) | (places > n)).any(axis=0)).any():
            raise source.error(f"rows and columns must run from 1 to {n}.", lines[bad][0])
        rows, cols = places.astype(int) - 1
    else:
        cols, rows = (
            np.divmod(np.arange(full), max(n, 1))
            if symmetry == "general"
            else np.triu_indices(n, int(skew))
        )
    matrix = from_pairs(n, rows, cols, values)
    if symmetry != "general":
        off = rows != cols
        matrix = matrix + from_pairs(n, cols[off], rows[off], values[off] * (-1 if skew else 1))
    return by_position(source, matrix)


def write(store: Store, file: BinaryIO) -> None:
    mmwrite(file, store.matrix, field="real", precision=17, symmetry="general")
