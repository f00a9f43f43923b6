"""Warn where another library of PySAL is about to mix up the regions.

esda's local statistics group by id, which sorts, and return the groups as if they were in the order
of the rows. spopt, giddy and inequality take an id for the number of a row.
"""

import inspect
from types import FrameType
from typing import Any

import pandas as pd

from ..support.messages import warn

SORTING_STATISTICS = {
    "esda.geary_local": "Geary_Local",
    "esda.geary_local_mv": "Geary_Local_MV",
    "esda.join_counts_local": "Join_Counts_Local",
    "esda.join_counts_local_bv": "Join_Counts_Local_BV",
    "esda.join_counts_local_mv": "Join_Counts_Local_MV",
    "esda.silhouettes": "boundary_silhouette",
}
# The join counts ask for the ids through one function of libpysal.
_CALLERS_SEARCHED = 4
_BY_ROW_NUMBERS = ("spopt", "giddy", "inequality")


def warn_if_esda_sorts(ids: pd.Index) -> None:
    """Warn if esda asks for ids that it will sort. Called wherever they are handed out."""
    frame = None if ids.is_monotonic_increasing else inspect.currentframe()
    for _ in range(_CALLERS_SEARCHED):
        if frame is None or (frame := frame.f_back) is None:
            return
        if name := SORTING_STATISTICS.get(frame.f_globals.get("__name__", "")):
            return warn(
                f"esda.{name} gives its values to the wrong regions, because the ids of these "
                "weights are not sorted. Call nbx.register() first, which corrects it."
            )


def warn_if_taken_for_rows(ids: pd.Index, memo: dict[str, Any]) -> None:
    """Called wherever neighbours are handed out by id. ``memo`` keeps a loop to one warning."""
    frame = inspect.currentframe()
    while frame is not None and _library_of(frame) == "pysal_nbx":
        frame = frame.f_back
    if frame is None or (library := _library_of(frame)) not in _BY_ROW_NUMBERS:
        return
    while frame.f_back is not None and _library_of(frame) == library:
        frame = frame.f_back
    call = (library, frame.f_code, frame.f_lasti)
    if memo.get("taken for rows") == call:
        return
    memo["taken for rows"] = call
    if not ids.equals(pd.RangeIndex(len(ids))):
        warn(
            f"{library} takes the ids of these weights for row numbers, which they are not, so its "
            "result may be wrong. Build the weights from frame.reset_index(drop=True)."
        )


def _library_of(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__", "")).partition(".")[0]
