"""INLA's graph file: a count, then for each region its number from 1, a count and neighbours."""

from typing import BinaryIO

from ...links.components import without_self_links
from ...links.similarity import Obstacle, find_similarity
from ...support.arrays import binary, degrees
from ...support.messages import list_ids
from ...weights.store import Store
from ..writing import by_row, warn_if_weighted, write_lines


def write(store: Store, file: BinaryIO) -> None:
    matrix = without_self_links(store.matrix)
    if isinstance(found := find_similarity(binary(matrix)), Obstacle):
        raise ValueError(
            f"INLA needs symmetric links, but the link "
            f"{list_ids(store.ids[[found.row, found.col]])} has none back. Use w.make_symmetric()."
        )
    warn_if_weighted(store, "An INLA graph")
    rows = zip(degrees(matrix), by_row(matrix, (matrix.indices + 1).astype(str)), strict=True)
    lines = (f"{i} {count} {row}".strip() for i, (count, row) in enumerate(rows, 1))
    write_lines(file, [str(len(store.ids))], lines)
