"""Edge lists as Parquet. An island links to itself with weight 0."""

from io import BytesIO
from typing import BinaryIO

import numpy as np
import pandas as pd

from ...support.optional import require
from ...weights.foreign import EDGE_COLUMNS
from ...weights.store import Store
from ..tables.frames import read_frame
from ..text import Source
from ..writing import edges_with_islands, refuse_ids


def read(source: Source) -> Store:
    require("pyarrow", "Parquet")
    content = BytesIO(source.data)
    try:
        table = pd.read_parquet(content)
    except (ValueError, OSError) as error:
        raise source.error(f"not a complete Parquet file ({error}).") from None
    return read_frame(source, table)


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
