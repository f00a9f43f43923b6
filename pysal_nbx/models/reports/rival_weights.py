"""Which of several fits had which weights."""

from collections.abc import Sequence

from ...support.arrays import same_matrix
from ...weights.access import following, store_of
from ...weights.ids import is_shuffle
from ...weights.w import W
from ..result.analysis import Analysis


def _are_the_same(first: W, second: W) -> bool:
    ids, other_ids = store_of(first).ids, store_of(second).ids
    if not (other_ids.equals(ids) or is_shuffle(other_ids, ids)):
        return False
    return same_matrix(store_of(first).matrix, store_of(following(second, ids)).matrix)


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
