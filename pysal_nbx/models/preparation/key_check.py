"""Notice a table that is matched by its rows' numbers, but has another order than the map."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...support.arrays import Array
from ...support.messages import list_ids
from ...weights.keys import SAME_SHARE, comparable, may_be_a_key
from ...weights.store import Store

_SAMPLED_ROWS = 500


class _Match(NamedTuple):
    key: str
    column: str
    # Whether each sampled row has another region's key.
    is_moved: Array
    # Whether the key only counts the rows, as a column that was made anew would too.
    is_a_count: bool


def _matches(keys: pd.DataFrame, sampled: pd.DataFrame, places: Array) -> Iterator[_Match]:
    """Each key with a column that holds its values. ``places`` are the rows' in ``keys``."""
    columns = {
        str(name): comparable(values) for name, values in sampled.items() if may_be_a_key(values)
    }
    for key, values in keys.items():
        namesakes = [name for name in columns if name.casefold() == str(key).casefold()]
        if not namesakes and values.dtype.kind == "f" and (values % 1).any():
            continue
        own = comparable(values)
        if not own.is_unique:
            continue
        is_numbering = own.dtype.kind == "f" and np.abs(own.to_numpy()).max() < 2 * len(own)
        is_a_count = is_numbering and own.is_monotonic_increasing
        for name in namesakes or ([] if is_numbering else columns):
            found = own.get_indexer(columns[name])
            if (found >= 0).mean() >= SAME_SHARE and columns[name].is_unique:
                yield _Match(str(key), name, (found >= 0) & (found != places), is_a_count)


def confirm_by_keys(
    data: pd.DataFrame, rows: Array, store: Store, variables: Collection[str]
) -> bool:
    """Whether the map's keys confirm that ``rows`` are the regions'. It raises if they refute it.

    One of the formula's ``variables`` refutes nothing, since it may have been shuffled on purpose.
    """
    if store.keys is None:
        return False
    chosen = np.unique(np.linspace(0, len(rows) - 1, _SAMPLED_ROWS).astype(int))
    places = store.keys.index.get_indexer(store.ids[chosen])
    sampled = data.iloc[rows[chosen]]
    labels = sampled.index
    if labels.name is not None and labels.name not in sampled.columns:
        sampled = sampled.reset_index()
    matches = []
    for match in _matches(store.keys, sampled, places):
        if not match.is_moved.any() and not match.is_a_count:
            return True
        matches.append(match)
    for key, name, is_moved, _ in matches:
        if is_moved.any() and name not in variables:
            raise ValueError(
                f"The table's rows are in another order than the map's: its column {name!r} has "
                f"the map's {key!r} of other rows at {list_ids(labels[is_moved])}. "
                "Both are only numbered, so the fit would be wrong. Build the weights with "
                f"ids={key!r}, and pass ids={name!r} to fit."
            )
    return any(not match.is_moved.any() for match in matches)


def column_with_the_ids(data: pd.DataFrame, ids: pd.Index) -> str | None:
    """A column that could name the regions, if there is one. That of the ids' name comes first."""
    if ids.name is not None and ids.name in data.columns:
        return str(ids.name)
    if ids.name is None and pd.api.types.is_integer_dtype(ids):
        return None
    for name, values in data.items():
        if may_be_a_key(values) and values.isin(ids).all() and 2 * values.nunique() > len(ids):
            return str(name)
    return None
