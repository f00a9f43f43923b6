"""GeoBUGS: an R list of ``num`` (counts), ``adj`` (rows from 1) and optionally ``weights``."""

import re
from typing import BinaryIO

import numpy as np

from ...support.arrays import Array, degrees
from ...weights.foreign import distinct_links
from ...weights.ids import as_ids
from ...weights.store import Store
from ..listing import by_position
from ..text import Source
from ..writing import number_words, write_lines


def _vector(source: Source, name: str) -> tuple[Array, int] | None:
    """The numbers of one element, and the line where it starts."""
    text = source.text
    found = re.search(rf"\b{name}\s*=\s*(?:c\s*\(([^()]*)(\)?)|[a-z]+\(0\)|([^,()]*))", text)
    if not found:
        return None
    line = text.count("\n", 0, found.start()) + 1
    if found[2] == "":
        raise source.error(f"the bracket of {name} is not closed. The file may be truncated.", line)
    body = (found[1] or found[3] or "").replace("L", "")
    if span := re.fullmatch(r"\s*([0-9]{1,7}):([0-9]{1,7})\s*", body):
        first = int(span[1])
        last = int(span[2])
        return np.linspace(first, last, abs(last - first) + 1), line
    rows = [row.replace(",", " ").split() for row in body.split("\n")]
    words = np.array([word for row in rows for word in row], object)
    return source.numbers(words, np.repeat(line + np.arange(len(rows)), list(map(len, rows)))), line


def read(source: Source) -> Store:
    num, adj, weights = (_vector(source, name) for name in ("num", "adj", "weights"))
    if num is None or adj is None or source.text.count("(") != source.text.count(")"):
        cause = "expected list(num = c(...), adj = c(...)). The file may be truncated."
        raise source.error(cause, source.text.rstrip().count("\n") + 1)
    n = len(num[0])
    for name, (values, line), low in (("num", num, 0), ("adj", adj, 1)):
        if (bad := (values % 1 != 0) | (values < low) | (values > n)).any():
            raise source.error(
                f"{name} holds {values[bad][0]:g}, not a whole number from {low} to {n}.", line
            )
    for name, (values, line) in (("adj", adj), ("weights", weights or adj)):
        if len(values) != num[0].sum():
            raise source.error(
                f"{name} has {len(values)} entries, but num adds up to {num[0].sum():g}.", line
            )
    rows = np.repeat(np.arange(n), num[0].astype(int))
    try:
        links = distinct_links(
            as_ids(range(1, n + 1)),
            rows,
            adj[0].astype(int) - 1,
            weights[0] if weights else np.ones(len(rows)),
        )
    except ValueError as error:
        raise source.error(str(error), adj[1]) from None
    return by_position(source, links)


def write(store: Store, file: BinaryIO) -> None:
    matrix = store.matrix
    parts = {
        "num": degrees(matrix).astype(str),
        "adj": (matrix.indices + 1).astype(str),
        "weights": number_words(matrix.data),
    }
    lines = [
        f"{name} = c("
        + ",\n".join(", ".join(words[i : i + 10]) for i in range(0, len(words), 10))
        + "),"
        for name, words in parts.items()
    ]
    write_lines(file, ["list("], [*lines, f"sumNumNeigh = {matrix.nnz})"])
