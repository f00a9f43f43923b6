"""Stata's data files, through pandas."""

from io import BytesIO

import pandas as pd

from ...weights.store import Store
from ..tables.frames import read_frame
from ..text import Source


def read(source: Source) -> Store:
    content = BytesIO(source.data)
    try:
        # Ids with value labels come as those labels, as they do in the user's own data.
        frame = pd.read_stata(content)
    except Exception as error:  # pandas has no one kind for a damaged file
        raise source.error(f"not a complete Stata file ({error}). Save it again.") from None
    return read_frame(source, frame)
