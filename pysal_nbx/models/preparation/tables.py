"""A table from any library, labelled by its regions."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...support.aliases import Table
from ..formula.columns import column


def as_frame(table: Table, name: str) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, Mapping):
        return pd.DataFrame(dict(table))
    foreign: Any = table
    if hasattr(foreign, "to_pandas") and hasattr(foreign, "schema"):
        try:
            return pd.DataFrame(foreign.to_pandas())
        except ImportError:  # polars converts through pyarrow
            return pd.DataFrame(foreign.to_dict(as_series=False))
    kind = type(table)
    way_out = " Call its collect() first." if hasattr(table, "collect") else ""
    if isinstance(table, str):
        way_out = " Read the file first, as by pandas.read_csv."
    raise TypeError(
        f"{name} must be a DataFrame of pandas or polars, an Arrow table or a dict of columns, not "
        f"{kind.__module__.partition('.')[0]}.{kind.__name__}.{way_out}"
    )


def labelled_by(table: pd.DataFrame, ids: str | None) -> pd.DataFrame:
    """The table with the column ``ids`` as its index."""
    if ids is None:
        return table
    if not isinstance(ids, str):
        raise TypeError(f"ids must name a column of the data, not be a {type(ids).__name__}.")
    labels = pd.Index(column(table, ids), name=ids, tupleize_cols=False)
    return table.drop(columns=ids, errors="ignore").set_axis(labels)
