"""What the other packages need of a ``W``.

These are functions, because a method would become part of the public class.
"""

import weakref
from contextlib import suppress

import numpy as np
import pandas as pd

from ..support.aliases import WeightsLike
from ..support.arrays import Csr, same_pattern
from ..support.messages import list_ids
from .foreign import store_of
from .ids import positions_of
from .store import Store
from .w import W

__all__ = ["store_of"]


def from_store(
    store: Store,
    zero_policy: bool | None = None,
    silence_warnings: bool = False,
    chosen: bool = False,
) -> W:
    """A W on a given store.

    ``chosen`` marks the style as the user's choice, which ``transform`` should not replace.
    """
    w = W._from_store(store, zero_policy, silence_warnings)
    w._chosen_transform = store.transform if chosen else None
    return w


def with_store(w: W, store: Store) -> W:
    """Another state under the policy of ``w``."""
    return w._derive(store)


def with_links(w: W, links: Csr, ids: pd.Index | None = None) -> W:
    """Other unstyled weights under the style and policy of ``w``."""
    return w._with_links(links, ids)


def usable_store(w: WeightsLike, strict: bool = False) -> Store:
    """The state, if the island policy allows its use. If ``strict``, None refuses islands too."""
    if isinstance(w, W):
        w._check_islands(strict)
    return store_of(w)


def has_chosen_style(w: W) -> bool:
    return w._chosen_transform is not None


def warn_of_islands(w: W) -> None:
    w._warn_of_islands()


def has_handed_out_sparse(w: W) -> bool:
    """Whether ``w.sparse`` exists, and so may have been edited."""
    return "sparse" in w._cache


_conversions: dict[int, Store] = {}


def as_before(given: object, w: W) -> W:
    """``w``, which was converted from ``given``, on the store of an equal earlier conversion.

    Repeated fits on another library's weights then share what is derived from them.
    """
    store = store_of(w)
    key = id(given)
    if isinstance(given, W) and store is store_of(given):
        return w
    if (earlier := _conversions.get(key)) is None:
        with suppress(TypeError):  # a list has no weak references
            weakref.finalize(given, _conversions.pop, key, None).atexit = False
            _conversions[key] = store
    elif _are_equal(earlier, store):
        return with_store(w, earlier)
    else:
        _conversions[key] = store
    return w


def _are_equal(first: Store, second: Store) -> bool:
    pairs = ((first.matrix, second.matrix), (first.links, second.links))
    return (
        (first.transform, first.home) == (second.transform, second.home)
        and first.ids.equals(second.ids)
        and all(same_pattern(a, b) and np.array_equal(a.data, b.data) for a, b in pairs)
    )


def following(w: W, labels: pd.Index) -> W:
    """The regions ``labels``, in that order. The style is applied again if some are left out."""
    store = store_of(w)
    if labels.equals(store.ids):
        return w
    latest = store.derived.get("following")
    if latest is None or not latest.ids.equals(labels):
        whole = len(labels) == len(store.ids)
        latest = (
            store.reordered(positions_of(store.ids, labels))
            if whole
            else store_of(w.subset(labels))
        )
        store.derived["following"] = latest
    return with_store(w, latest)


def check_usable(w: W) -> None:
    """Refuse weights that a model with a spatial parameter cannot take."""
    store = usable_store(w)
    if not store.matrix.nnz:
        raise ValueError("The weights have no links, so rho cannot be estimated. Add some.")
    if (loops := store.matrix.diagonal() != 0).any():
        raise ValueError(
            f"The weights' diagonal must be zero, but the ids {list_ids(store.ids[loops])} "
            "are their own neighbours. Use w.remove_self()."
        )
