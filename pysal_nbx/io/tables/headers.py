"""Match the header of a square table to its rows, after other programs have respelt it."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from ...support.arrays import Array
from ...weights.ids import as_labels
from ...weights.square_frames import is_numbering, without_prefix
from ..listing import find_labels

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


def _by_name(labels: list[str], header: list[str]) -> Array | None:
    for spell in _SPELLINGS:
        names = as_labels(list(map(spell, header)))
        if names.is_unique:
            places = find_labels(names, as_labels(list(map(spell, labels))))
            if places.min() >= 0 and len(set(places)) == len(labels):
                return places
    return None


def columns_named(labels: list[str], header: list[str]) -> Array | None:
    """The column of each row, if the header holds the rows' ids."""
    order = _by_name(labels, header)
    if order is None and all(word.startswith("X") for word in header):
        # R puts X before a number, and makes 1e.05 of 1e+05.
        order = _by_name(labels, [word[1:].replace("e.", "e+") for word in header])
    if order is None and not is_numbering(header):
        order = _by_name(labels, without_prefix(header)[1])
    return order


def column_order(labels: list[str], header: list[str]) -> list[Array]:
    """Every way in which the header gives each row its column: none, one or two."""
    prefix, bare = without_prefix(header)
    if (order := columns_named(labels, header)) is not None:
        return [order]
    in_order = np.arange(len(labels))
    order = _by_name(labels, bare) if prefix else None
    if order is None:
        return [in_order] * is_numbering(header)
    # Behind any prefix but R's, 1, 2, 3 may be ids or just a count.
    return [order] if np.array_equal(order, in_order) else [order, in_order]
