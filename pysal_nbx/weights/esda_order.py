"""Warn where one of esda's local statistics is about to mix up the regions.

They group by id, which sorts, and return the groups as if they were in the order of the rows.
"""

import inspect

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
