"""What the writers share: ids and numbers as text, and links as rows."""

from collections.abc import Callable, Iterable
from typing import BinaryIO

import numpy as np
import pandas as pd

from ..support.arrays import Array, Csr, degrees, entry_rows
from ..support.messages import list_ids, plain, warn
from ..weights.store import Store
from .text import composed

_OTHER_FORMATS = "Rename them by w.remap_ids, or write .npz, which holds any id."


def refuse_ids(ids: pd.Index, bad: Array, rule: str) -> None:
    if bad.any():
        raise ValueError(
            f"{rule}, so it cannot hold the ids {list_ids(ids[bad])}. {_OTHER_FORMATS}"
        )


def id_words(ids: pd.Index, name: str, spaces: bool = False) -> Array:
    """Ids as text that reads back as the same ids."""
    words = [str(plain(label)) for label in ids.tolist()]
    is_bad: Callable[[str], bool] = (
        (lambda w: not w or w != w.strip() or "\r" in w) if spaces else (lambda w: w.split() != [w])
    )
    bad = np.array(
        [is_bad(word) or "\0" in word or "\ufeff" in word or "\x1a" in word for word in words]
    )
    rule = "is trimmed when read" if spaces else "separates its fields by spaces"
    refuse_ids(ids, bad, f"{name} {rule}")
    refuse_ids(
        ids,
        pd.Index(list(map(composed, words))).duplicated(keep=False),
        f"{name} stores ids as text",
    )
    return np.array(words, object)


def integer_ids(ids: pd.Index, name: str, bits: int) -> Array:
    words = pd.Series([str(plain(label)) for label in ids.tolist()], dtype=object)
    whole = words.str.fullmatch(r"(0|-?[1-9][0-9]{0,17})(\.0)?").to_numpy(bool)
    numbers = words.where(whole, "0").str.removesuffix(".0").to_numpy(object).astype(np.int64)
    bad = ~whole | (np.abs(numbers) >= 2 ** (bits - 1))
    refuse_ids(
        ids,
        bad if bad.any() else pd.Index(numbers).duplicated(),
        f"{name} takes {bits}-bit integer ids",
    )
    return numbers


def number_words(values: Array) -> Array:
    """The shortest text that reads back as the same float."""
    codes, distinct = pd.factorize(values)
    return np.array(list(map(repr, distinct.tolist())), object)[codes]


def by_row(matrix: Csr, words: Array) -> list[str]:
    """One word for each link, joined into a line for each row."""
    flat = words.tolist()
    bounds = matrix.indptr.tolist()
    return [" ".join(flat[bounds[i] : bounds[i + 1]]) for i in range(matrix.shape[0])]


def edges_with_islands(matrix: Csr) -> tuple[Array, Array, Array]:
    """Rows, columns and weights. An island links to itself with weight 0, as in a Graph."""
    islands = np.flatnonzero(degrees(matrix) == 0)
    at = matrix.indptr[islands]
    return (
        np.insert(entry_rows(matrix), at, islands),
        np.insert(matrix.indices, at, islands),
        np.insert(matrix.data, at, 0),
    )


def warn_if_weighted(store: Store, name: str) -> None:
    if store.transform != "B" and (store.links.data != 1).any():
        warn(f"{name} holds links only, so the general weights are not written. Use .gwt or .npz.")


def write_lines(file: BinaryIO, header: Iterable[str], lines: Iterable[str]) -> None:
    file.write("\n".join([*header, *lines, ""]).encode())
