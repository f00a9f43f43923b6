"""libpysal's ``neighbors`` and ``weights`` dicts, made from CSR arrays and read back into them."""

from collections.abc import Hashable, Mapping
from itertools import chain
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import sparse

from ..support.arrays import Array, Csr, entry_rows, index_type
from ..support.messages import list_ids
from .watched import WatchedDict, watched_rows

# For each id a list: of its neighbours, or of their weights.
Rows: TypeAlias = Mapping[Any, Any]


def make_view(
    keys: list[Hashable], indptr: Array, flat: list[Any], key_order: Array | None
) -> WatchedDict:
    bounds = indptr.tolist()
    rows = range(len(keys)) if key_order is None else key_order.tolist()
    return watched_rows((keys[i], flat[bounds[i] : bounds[i + 1]]) for i in rows)


def read_dicts(keys: list[Any], neighbors: Rows, weights: Rows | None) -> Csr:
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
