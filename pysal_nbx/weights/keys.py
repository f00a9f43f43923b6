"""The columns that told a map's rows apart, which show whether a table has them in that order."""

import numpy as np
import pandas as pd

from ..support.messages import list_ids

_MOST_KEYS = 8
# So many rows show that most columns repeat, at no cost.
_FIRST_ROWS = 200
# A column holds a key if this share of its values are that key's. A few may have been respelt.
SAME_SHARE = 0.9


def has_row_numbers(ids: pd.Index) -> bool:
    """Whether the labels may be no more than a frame's numbering."""
    return ids.name is None and pd.api.types.is_integer_dtype(ids)


def may_be_a_key(values: pd.Series) -> bool:
    return values.dtype.name != "geometry" and values.dtype.kind in "iufOUT"


def _is_key(values: pd.Series) -> bool:
    try:
        return may_be_a_key(values) and values.iloc[:_FIRST_ROWS].is_unique and values.is_unique
    except TypeError:  # lists in its cells
        return False


def keys_of(source: object, ids: pd.Index) -> pd.DataFrame | None:
    """A few columns with another value in each row, text and whole numbers first."""
    if not isinstance(source, pd.DataFrame) or not has_row_numbers(ids):
        return None
    columns = sorted(source.items(), key=lambda item: item[1].dtype.kind == "f")
    keys: dict[str, pd.Series] = {}
    for name, values in columns:
        if len(keys) < _MOST_KEYS and _is_key(values):
            keys[str(name)] = values.set_axis(ids)
    return pd.DataFrame(keys, copy=True) if keys else None


def comparable(values: pd.Series | pd.Index) -> pd.Index:
    """Keys as any file would give them back: digits as numbers, and text without outer spaces."""
    labels = pd.Index(np.asarray(values))
    if labels.dtype.kind not in "iuf":
        labels = labels.astype(str).str.strip()
        if not labels[:_FIRST_ROWS].str.fullmatch("[0-9]{1,15}").all():
            return labels
    numbers = np.asarray(pd.to_numeric(labels, errors="coerce"), float)
    return pd.Index(np.where(numbers % 1 == 0, numbers, numbers.astype(np.float32)))


def check_against_keys(keys: pd.DataFrame, labels: pd.Index, taken_for: pd.Index) -> None:
    """Refuse ``labels`` that are a key of the map, and name other regions than ``taken_for``."""
    for key, values in keys.items():
        if str(key).casefold() != str(labels.name).casefold():
            continue
        if labels.equals(taken_for) and np.array_equal(values, keys.index):
            continue
        own = comparable(values)
        if not own.is_unique:
            continue
        places = own.get_indexer(comparable(labels))
        is_found = places >= 0
        is_moved = is_found & (comparable(keys.index)[places] != comparable(taken_for))
        if is_moved.any() and is_found.mean() >= SAME_SHARE:
            raise ValueError(
                f"The labels {labels.name!r} are the map's column {key!r}, but the weights only "
                f"number the map's rows, so {list_ids(labels[is_moved].unique())} would be taken "
                f"for other regions. Build the weights with ids={key!r}."
            )
