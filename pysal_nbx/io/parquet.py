"""Edge lists as Parquet. An island links to itself with weight 0."""

from io import BytesIO
from typing import BinaryIO

import numpy as np
import pandas as pd

from ..support.optional import require
from ..weights.foreign import EDGE_COLUMNS
from ..weights.store import Store
from .any_table import read_table
from .edge_table import named_columns
from .listing import edge_listing, resolve
from .table import of_values
from .text import Source
from .writing import edges_with_islands, refuse_ids


def read(source: Source) -> Store:
    require("pyarrow", "Parquet")
    content = BytesIO(source.data)
    try:
        table = pd.read_parquet(content)
    except (ValueError, OSError) as error:
        raise source.error(f"not a complete Parquet file ({error}).") from None
    if table.shape[1] - len(table) in (0, 1) and not {*EDGE_COLUMNS[:2]} <= {
        *table.index.names,
        *table,
    }:
        table = table.reset_index(
            drop=isinstance(table.index, pd.RangeIndex), allow_duplicates=True
        )
        return read_table(source, of_values([list(table), *table.to_numpy(object).tolist()]))
    table = table.reset_index(drop=not any(table.index.names))
    columns = named_columns(list(table)) or list(range(table.shape[1]))
    if len(columns) not in (2, 3):
        raise source.error(
            f"expected the columns focal, neighbor and weight, but found {list(table)}."
        )
    table = table.iloc[:, columns]
    if (gaps := table.isna().any(axis=1)).any():
        raise source.error(f"row {gaps.argmax() + 1} has a missing value.")
    values = table.iloc[:, 2].to_numpy(float) if len(columns) == 3 else None
    listing = edge_listing(
        table.iloc[:, 0].to_numpy(), table.iloc[:, 1].to_numpy(), values, text=False
    )
    return resolve(source, listing)


def write(store: Store, file: BinaryIO) -> None:
    """Indexed by focal and neighbor, as libpysal's ``read_parquet`` wants it."""
    require("pyarrow", "Parquet")
    ids = store.ids
    if ids.dtype == object:
        odd = np.array(
            [type(label) is not type(ids[0]) or isinstance(label, tuple) for label in ids]
        )
        refuse_ids(ids, odd, "Parquet takes plain ids of one type")
    rows, cols, values = edges_with_islands(store.matrix)
    pairs = pd.MultiIndex.from_arrays([ids[rows], ids[cols]], names=EDGE_COLUMNS[:2])
    pd.DataFrame({"weight": values}, pairs).to_parquet(file)
