"""Excel and OpenDocument workbooks, through calamine."""

from io import BytesIO

from python_calamine import CalamineWorkbook

from ...weights.store import Store
from ..tables.any_table import read_table
from ..tables.table import of_values
from ..text import Source

# A sheet with fewer rows of several cells holds notes.
_LEAST_ROWS = 2


def read(source: Source) -> Store:
    content = BytesIO(source.data)
    try:
        book = CalamineWorkbook.from_filelike(content)
        tables = {
            name: of_values(book.get_sheet_by_name(name).to_python(skip_empty_area=False))
            for name in book.sheet_names
            if source.variable in (None, name)
        }
    except Exception as error:  # calamine has a kind for each part of each format
        raise source.error(f"not a complete workbook ({error}). Save it again.") from None
    filled = [
        table
        for table in tables.values()
        if len(tables) == 1 or sum(len(row) > 1 for row in table.rows) >= _LEAST_ROWS
    ]
    if len(filled) != 1:
        raise source.error(f"its sheets are {book.sheet_names}. Choose the weights by variable=.")
    return read_table(source, filled[0])
