"""Stata's data files, through pandas."""

from io import BytesIO

import pandas as pd

from ...weights.store import Store
from ..tables.frames import Labels, read_frame
from ..text import Source

# In a wider table, columns are not read one by one.
_MOST_COLUMNS = 16


def _labels(source: Source, columns: list[str]) -> Labels:
    """The value labels of some columns, unless they repeat, as two counties' names may."""
    try:
        frame = pd.read_stata(BytesIO(source.data), columns=columns)
    except ValueError:
        if not 1 < len(columns) <= _MOST_COLUMNS:
            return {}
        return {name: text for one in columns for name, text in _labels(source, [one]).items()}
    return {name: text.astype(object) for name, text in frame.items() if text.dtype == "category"}


def read(source: Source) -> Store:
    try:
        frame = pd.read_stata(BytesIO(source.data), convert_categoricals=False)
        with pd.read_stata(BytesIO(source.data), iterator=True) as file:
            has_labels = bool(file.value_labels())
    except Exception as error:  # pandas has no one kind for a damaged file
        raise source.error(f"not a complete Stata file ({error}). Save it again.") from None
    return read_frame(source, frame, _labels(source, frame.columns.tolist()) if has_labels else {})
