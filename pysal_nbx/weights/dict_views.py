"""libpysal's ``neighbors`` and ``weights`` dicts, made from CSR arrays and read back into them.

The dicts and their lists note every change, so that an edit by hand is noticed at no cost to
code that only reads.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..support.arrays import Array, Csr, entry_rows, index_type
from ..support.messages import list_ids


class Watch:
    edited = False


class Row(list):
    __slots__ = ("watch",)
    watch: Watch

    def __reduce_ex__(self, protocol: Any) -> tuple[type, tuple[list]]:
        return list, (list(self),)


class View(dict):
    def __init__(self, items: Iterable[tuple[Any, Any]] = ()) -> None:
        super().__init__(items)
        self.watch = Watch()
        self.watch_rows()

    def watch_rows(self) -> None:
        """Start afresh: unedited, with any list that a user has put in now watched too."""
        watch = self.watch
        for key, values in self.items():
            if getattr(values, "watch", None) is not watch:
                row = Row(values)
                row.watch = watch
                dict.__setitem__(self, key, row)
        watch.edited = False

    def __reduce_ex__(self, protocol: Any) -> tuple[type, tuple[dict]]:
        return dict, (dict(self),)


def _noting(method: Callable[..., Any]) -> Callable[..., Any]:
    def edit(self: Any, *args: Any, **kwargs: Any) -> Any:
        if hasattr(self, "watch"):
            self.watch.edited = True
        return method(self, *args, **kwargs)

    return edit


_SHARED_EDITS = "__setitem__ __delitem__ pop clear "
for _name in (_SHARED_EDITS + "__iadd__ __imul__ append extend insert remove reverse sort").split():
    setattr(Row, _name, _noting(getattr(list, _name)))
for _name in (_SHARED_EDITS + "__ior__ popitem setdefault update").split():
    setattr(View, _name, _noting(getattr(dict, _name)))


def is_edited(view: Mapping[Any, Any] | None) -> bool:
    return view is not None and (not isinstance(view, View) or view.watch.edited)


def watched(mapping: Mapping[Any, Any]) -> View:
    if not isinstance(mapping, View):
        return View(mapping.items())
    mapping.watch_rows()
    return mapping


def make_view(keys: list[Any], indptr: Array, flat: list[Any], key_order: Array | None) -> View:
    bounds = indptr.tolist()
    rows = range(len(keys)) if key_order is None else key_order.tolist()
    return View((keys[i], flat[bounds[i] : bounds[i + 1]]) for i in rows)


def read_dicts(
    keys: list[Any], neighbors: Mapping[Any, Any], weights: Mapping[Any, Any] | None
) -> Csr:
    """The links as they are listed: unsorted, and with any zeros and repeats."""
    n = len(keys)
    counts = np.fromiter((len(neighbors[key]) for key in keys), np.int64, n)
    place = {key: i for i, key in enumerate(keys)}
    kind = index_type(max(n, counts.sum()))
    try:
        listed = chain.from_iterable(map(neighbors.__getitem__, keys))
        indices = np.fromiter(map(place.__getitem__, listed), kind)
    except KeyError:
        unknown = dict.fromkeys(j for key in keys for j in neighbors[key] if j not in place)
        raise ValueError(
            f"Unknown ids among the neighbours: {list_ids(unknown)}. "
            "Each needs a key of its own in neighbors, with an empty list if it has no links."
        ) from None
    if weights is None:
        data = np.ones(len(indices))
    else:
        uneven = [key for key in keys if len(weights.get(key, ())) != len(neighbors[key])]
        if uneven:
            raise ValueError(
                f"neighbors and weights differ in length for the ids {list_ids(uneven)}. Give one "
                "weight for each neighbour, or edit links with w.addlinks and w.removelinks."
            )
        data = np.fromiter(chain.from_iterable(weights.get(key, ()) for key in keys), float)
    indptr = np.concatenate([[0], np.cumsum(counts)]).astype(kind)
    return sparse.csr_array((data, indices, indptr), shape=(n, n))


def check_finite(matrix: Csr, ids: pd.Index) -> None:
    if not np.isfinite(matrix.data).all():
        rows = np.unique(entry_rows(matrix)[~np.isfinite(matrix.data)])
        raise ValueError(
            f"The weights are missing (NaN) or infinite in the rows of the ids "
            f"{list_ids(ids[rows])}. Give those links finite weights, or remove them."
        )
