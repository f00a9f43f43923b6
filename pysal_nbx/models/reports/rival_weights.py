"""Which of several fits had which weights."""

from collections.abc import Sequence

from ...support.arrays import permuted, same_matrix
from ...weights.access import store_of
from ...weights.w import W
from ..result.analysis import Analysis


def _are_the_same(first: W, second: W) -> bool:
    one, other = store_of(first), store_of(second)
    if one is other or first.n != second.n:
        return one is other
    order = other.ids.get_indexer(one.ids)
    if order.min() < 0:
        return False
    return same_matrix(one.matrix, permuted(other.matrix, order).sorted_indices())


def _describe(w: W) -> str:
    return f"style {w.style}, {store_of(w).matrix.nnz / w.n:,.1f} neighbours"


def rival_weights(analyses: Sequence[Analysis]) -> list[str] | None:
    """A description for each fit, or None if all have the same weights.

    Weights that differ, though they are described alike, are numbered.
    """
    distinct: list[W] = []

    def number_of(w: W) -> int:
        for number, other in enumerate(distinct):
            if _are_the_same(other, w):
                return number
        distinct.append(w)
        return len(distinct) - 1

    numbers = [[number_of(w) for w in (one.w, one.w_error) if w is not None] for one in analyses]
    if len(distinct) < 2:
        return None
    texts = list(map(_describe, distinct))
    if len(set(texts)) < len(texts):
        texts = [f"W{number}: {text}" for number, text in enumerate(texts, 1)]
    return ["; errors: ".join(texts[number] for number in own) for own in numbers]
