"""Check and line up what a user passes to a spreg model."""

from typing import Any

import numpy as np
import pandas as pd
from libpysal.weights import WSP, Kernel
from libpysal.weights import W as LibpysalW
from scipy import sparse

from ..support.arrays import canonical, same_pattern
from ..support.messages import list_ids, warn
from ..weights.dict_views import check_finite
from ..weights.ids import as_ids, as_labels, finite_values, match_labels
from ..weights.store import TRANSFORMS, Store
from ..weights.w import W, as_w


def fit_weights(w: Any) -> W:
    """A private W with the matrix that spreg's own methods would use, edits of ``sparse`` too."""
    if w is None:
        raise ValueError("A spatial model needs weights: pass w.")
    if not isinstance(w, LibpysalW | WSP) or (isinstance(w, W) and "sparse" not in w._cache):
        return as_w(w)
    matrix = canonical(w.sparse.copy())
    if isinstance(w, W):
        own = w._store.matrix
        if same_pattern(own, matrix) and np.array_equal(own.data, matrix.data):
            return as_w(w)
    ids, transform = as_ids(w.id_order), getattr(w, "transform", "O")
    check_finite(matrix, ids)
    store = Store(ids, matrix, transform if transform in TRANSFORMS else "O")
    store.shown[store.transform] = matrix.data
    quiet = getattr(w, "silence_warnings", False)
    return W._from_store(store, getattr(w, "zero_policy", None), quiet)


def line_up(y: Any, x: Any, given: Any) -> tuple[Any, W, pd.Index | None]:
    """X and the weights in the order of y's rows, and y's labels if the weights had to move."""
    if isinstance(given, Kernel):
        raise ValueError("spreg's ML models take no Kernel weights. Use nbx.as_w(w).remove_self().")
    w, labels = fit_weights(given), None
    ids = w._store.ids
    indexes = [
        as_labels(data.index) for data in (y, x) if isinstance(data, pd.Series | pd.DataFrame)
    ]
    if indexes and _is_shuffle(indexes[0], ids):
        plain = isinstance(given, LibpysalW | WSP) and not isinstance(given, W)
        if plain or hasattr(given, "shape"):
            if not isinstance(given, np.ndarray) and not sparse.issparse(given):
                warn(
                    "The data's index holds the weights' ids in another order. Rows are matched by "
                    "position, as spreg does for a libpysal W; pass nbx.as_w(w) to match by label."
                )
        else:
            labels = ids = indexes[0]
            w = W._from_store(
                w._store.reordered(w._store.ids.get_indexer(ids)), w.zero_policy, w.silence_warnings
            )
    if len(indexes) == 2 and _is_shuffle(indexes[1], indexes[0]):
        x = x.iloc[match_labels(indexes[0], indexes[1], "X")]
    for name, data in (("y", y), ("X", x)):
        if sparse.issparse(data):
            data = data.sum(axis=1)
        finite_values(ids, data.set_axis(ids) if _fits(data, ids) else _unlabelled(data), name)
    check_usable(w)
    return x, w, labels


def _fits(data: Any, ids: pd.Index) -> bool:
    return isinstance(data, pd.Series | pd.DataFrame) and len(data) == len(ids)


def _unlabelled(data: Any) -> Any:
    return data.to_numpy() if isinstance(data, pd.Series | pd.DataFrame) else data


def _is_shuffle(labels: pd.Index, ids: pd.Index) -> bool:
    if len(labels) != len(ids) or labels.equals(ids) or not (labels.is_unique and ids.is_unique):
        return False
    return bool((ids.get_indexer(labels) >= 0).all())


def check_usable(w: W) -> None:
    matrix = w._matrix()
    if not matrix.nnz:
        raise ValueError("The weights have no links, so rho cannot be estimated. Add some.")
    if (loops := matrix.diagonal() != 0).any():
        raise ValueError(
            f"The weights' diagonal must be zero, but the ids {list_ids(w._store.ids[loops])} "
            "are their own neighbours. Use w.remove_self()."
        )
