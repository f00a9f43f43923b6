"""What the other packages need of a ``W``.

These are functions, because a method would become part of the public class.
"""

import pandas as pd

from ..support.aliases import WeightsLike
from ..support.arrays import Csr
from .foreign import store_of
from .store import Store
from .w import W

__all__ = ["store_of"]


def from_store(
    store: Store,
    zero_policy: bool | None = None,
    silence_warnings: bool = False,
    chosen: bool = False,
) -> W:
    """``chosen`` marks the style as the user's choice, which ``transform`` should not replace."""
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


def warn_of_islands(w: W) -> None:
    w._warn_of_islands()


def has_handed_out_sparse(w: W) -> bool:
    """Whether ``w.sparse`` exists, and so may have been edited."""
    return "sparse" in w._cache
