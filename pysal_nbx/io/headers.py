"""Match the header of a square table to its rows, after other programs have respelt it."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from ..support.arrays import Array
from ..weights.ids import as_labels
from .listing import find_labels

_DBASE_NAME_LENGTH = 10


def _letters(word: str) -> str:
    """R and dBASE replace spaces and punctuation in a column's name, and may drop accents."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", word).casefold())


_SPELLINGS: list[Callable[[str], str]] = [
    str,
    str.casefold,
    _letters,
    lambda word: _letters(word[:_DBASE_NAME_LENGTH]),
]


def _without_prefix(header: list[str]) -> tuple[str, list[str]]:
    """A name must start with a letter, so numbers get one: X1001, V1, W_7."""
    prefix = header[0].rstrip("0123456789")
    prefix = prefix if all(word.startswith(prefix) for word in header) else ""
    return prefix, [word.removeprefix(prefix) for word in header]


def is_numbering(header: list[str]) -> bool:
    """Whether the names only count the columns, from 0 or from 1."""
    numbers = _without_prefix(header)[1]
    return any(numbers == [str(i + first) for i in range(len(header))] for first in (0, 1))


def _by_name(labels: list[str], header: list[str]) -> Array | None:
    for spell in _SPELLINGS:
        names = as_labels(list(map(spell, header)))
        if names.is_unique:
            places = find_labels(names, as_labels(list(map(spell, labels))))
            if places.min() >= 0 and len(set(places)) == len(labels):
                return places
    return None


def column_order(labels: list[str], header: list[str]) -> list[Array]:
    """For each row its column. Gives every reading that the header allows: none, one or two."""
    prefix, bare = _without_prefix(header)
    if (order := _by_name(labels, header)) is not None:
        return [order]
    in_order, order = np.arange(len(labels)), _by_name(labels, bare) if prefix else None
    if order is None:
        return [in_order] * is_numbering(header)
    # R puts X before a numeric id. Behind any other prefix, 1, 2, 3 may be ids or just a count.
    differs = prefix != "X" and is_numbering(header) and not np.array_equal(order, in_order)
    return [order, in_order] if differs else [order]
