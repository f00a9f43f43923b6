"""Tables whose columns have types: Parquet and Stata's dta."""

import pandas as pd

from ...weights.foreign import EDGE_COLUMNS
from ...weights.store import Store
from ..listing import edge_listing, resolve
from ..text import Source
from .any_table import read_table
from .edge_columns import SAMPLED_ROWS, choose_columns, is_edge_header, lacks_named_columns
from .table import as_word, of_values


def _may_be_square(source: Source, frame: pd.DataFrame) -> bool:
    if source.layout is not None or source.edge_columns:
        return source.layout == "matrix"
    return frame.shape[1] >= len(frame) and not {*EDGE_COLUMNS[:2]} <= {*frame.index.names, *frame}


def read_frame(source: Source, frame: pd.DataFrame) -> Store:
    if _may_be_square(source, frame):
        is_numbered = isinstance(frame.index, pd.RangeIndex)
        frame = frame.reset_index(drop=is_numbered, allow_duplicates=True)
        return read_table(source, of_values([list(frame), *frame.to_numpy(object).tolist()]))
    frame = frame.reset_index(drop=not any(frame.index.names))
    header = list(frame)
    columns = list(range(len(header)))
    if is_edge_header(source, header):
        first_rows = frame.iloc[:SAMPLED_ROWS].to_numpy(object).tolist()
        columns = choose_columns(source, header, [list(map(as_word, row)) for row in first_rows])
    elif source.edge_columns:
        raise lacks_named_columns(source, header)
    if len(columns) not in (2, 3):
        raise source.error(
            f"expected the columns focal, neighbor and weight, but found {header}. Name them by "
            "columns=."
        )
    frame = frame.iloc[:, columns]
    gaps = frame.isna().any(axis=1)
    if gaps.any():
        raise source.error(f"row {gaps.argmax() + 1} has a missing value.")
    focal, neighbor = (frame.iloc[:, place].to_numpy() for place in (0, 1))
    values = frame.iloc[:, 2].to_numpy(float) if len(columns) == 3 else None
    return resolve(source, edge_listing(focal, neighbor, values, text=False))
