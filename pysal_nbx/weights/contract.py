"""Everything that libpysal's W promises, served from a ``Store``."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, Self

import numpy as np
import pandas as pd
from libpysal.weights import W as LibpysalW
from scipy import sparse

from ..links.components import component_labels
from ..support.arrays import Array, Csr, degrees, with_data
from ..support.memory import require_dense
from ..support.messages import check_option, list_ids, warn
from .dict_views import check_finite, is_edited, make_view, read_dicts, watched
from .foreign import store_of
from .ids import as_ids, match_labels
from .store import TRANSFORMS, Store


def check_policy(zero_policy: Any) -> bool | None:
    if zero_policy is not None and not isinstance(zero_policy, bool | np.bool_):
        raise ValueError(f"zero_policy must be True, False or None, not {zero_policy!r}.")
    return None if zero_policy is None else bool(zero_policy)


def describe_islands(islands: pd.Index) -> str:
    count = "1 island" if len(islands) == 1 else f"{len(islands):,} islands"
    return f"The weights have {count} (no neighbours): {list_ids(islands)}."


class DropInW(LibpysalW):
    """libpysal's W without its dicts, which are built on request and watched for edits."""

    _neighbor_view: Mapping[Any, Any] | None = None

    def __init__(
        self,
        neighbors: Mapping[Any, Any],
        weights: Mapping[Any, Any] | None = None,
        id_order: Any = None,
        silence_warnings: bool = False,
        ids: Any = None,
        *,
        zero_policy: bool | None = None,
    ) -> None:
        if not hasattr(neighbors, "keys"):
            raise TypeError(
                f"neighbors must be a dict of lists, not {type(neighbors).__name__}. "
                "nbx.as_w converts matrices, graphs and other weights."
            )
        listed_keys = list(neighbors.keys())
        keys = listed_keys if id_order is None else list(id_order)
        if id_order is None:
            with suppress(TypeError):
                keys = sorted(keys)
        index, key_order = as_ids(keys), None
        if keys != listed_keys:
            key_order = _order_of(as_ids(listed_keys), index, inverse=True)
        listed = read_dicts(keys, neighbors, weights or None)
        check_finite(listed, index)
        self._start(Store(index, listed, key_order=key_order), zero_policy, silence_warnings)
        self._id_order_set = id_order is not None
        if not silence_warnings and not zero_policy and self.n_components > 1:
            islands = index[degrees(listed) == 0]
            warn(
                "The weights matrix is not fully connected: \n There are "
                f"{self.n_components} disconnected components."
                + (f"\n {describe_islands(islands)}" if len(islands) else "")
            )

    def _start(self, store: Store, zero_policy: bool | None, silence_warnings: bool) -> None:
        self.silence_warnings = silence_warnings
        self._zero_policy = check_policy(zero_policy)
        self._id_order_set = True
        self._hold(store)

    def _hold(self, store: Store) -> None:
        self._held = store
        self._neighbor_view = None
        self._weight_views: dict[str, Mapping[Any, Any]] = {}
        self._id_list: list[Any] | None = None
        self._memo: dict[str, Any] = {}

    @classmethod
    def _from_store(
        cls, store: Store, zero_policy: bool | None = None, silence_warnings: bool = False
    ) -> Self:
        self = cls.__new__(cls)
        self._start(store, zero_policy, silence_warnings)
        return self

    @property
    def _store(self) -> Store:
        """The state, with any edit of the dicts taken in."""
        edited = [key for key, view in self._weight_views.items() if is_edited(view)]
        if edited or is_edited(self._neighbor_view):
            transform = self._held.transform
            if edited and transform not in edited:
                transform = edited[0]
            neighbors, weights = self.neighbors, self._weight_view(transform)
            self._hold(self._held.after_hand_edit(neighbors, weights, transform))
            self._neighbor_view = watched(neighbors)
            self._weight_views[transform] = watched(weights)
        return self._held

    def _check_islands(self, strict: bool) -> None:
        """Apply the island policy. ``strict`` marks the routes on which None refuses too."""
        if self._zero_policy or (self._zero_policy is None and not strict):
            return
        if len(islands := self._store.islands):
            raise ValueError(
                f"{describe_islands(islands)} Allow them, with a lag of 0, by "
                "w.with_style(..., zero_policy=True); link them by nbx.link_nearest(w, points); "
                "or leave them out by w.subset(...)."
            )

    def _warn_of_islands(self) -> None:
        self._check_islands(strict=False)
        quiet = self._zero_policy or self.silence_warnings
        if not quiet and len(islands := self._store.islands):
            warn(f"{describe_islands(islands)} Their lag is 0; zero_policy=True accepts that.")

    def _matrix(self, strict: bool = False) -> Csr:
        """The styled weights, if the island policy allows their use."""
        self._check_islands(strict)
        return self._store.matrix

    # libpysal's cached properties all look here first, which is where edits get noticed.
    @property
    def _cache(self) -> dict[str, Any]:
        _ = self._store
        return self._memo

    @_cache.setter
    def _cache(self, value: dict[str, Any]) -> None:
        self._memo = value

    def _held_ids(self) -> list[Any]:
        if self._id_list is None:
            self._id_list = self._held.ids.tolist()
        return self._id_list

    @property
    def _id_order(self) -> list[Any]:
        _ = self.n
        return self._held_ids()

    @property
    def n(self) -> int:
        """Number of regions."""
        # A loop that edits the dicts may ask for n halfway through an edit.
        view = self._neighbor_view
        resized = view is not None and len(view) != len(self._held.ids)
        return len((self._store if resized else self._held).ids)

    _n = n

    @property
    def neighbors(self) -> Mapping[Any, Any]:
        """Each id's list of neighbours. Built on first use; edits to it take effect."""
        if self._neighbor_view is None:
            store, keys = self._held, self._held_ids()
            flat = list(map(keys.__getitem__, store.listed.indices.tolist()))
            self._neighbor_view = make_view(keys, store.listed.indptr, flat, store.key_order)
        return self._neighbor_view

    @neighbors.setter
    def neighbors(self, value: Mapping[Any, Any]) -> None:
        if value is not self._neighbor_view:
            self._neighbor_view = dict(value)

    def _weight_view(self, transform: str) -> Mapping[Any, Any]:
        if transform not in self._weight_views:
            store = self._held
            self._weight_views[transform] = make_view(
                self._held_ids(),
                store.listed.indptr,
                store.data(transform).tolist(),
                store.key_order,
            )
        return self._weight_views[transform]

    @property
    def weights(self) -> Mapping[Any, Any]:
        """Each id's list of styled weights. Built on first use; edits to it take effect."""
        return self._weight_view(self._held.transform)

    @weights.setter
    def weights(self, value: Mapping[Any, Any]) -> None:
        if value is not self._weight_views.get(self._held.transform):
            self._weight_views[self._held.transform] = dict(value)

    @property
    def transformations(self) -> dict[str, Mapping[Any, Any]]:
        store = self._store
        for transform in ("O", *store.shown, store.transform):
            self._weight_view(transform)
        return self._weight_views

    def _build_sparse(self) -> sparse.csr_matrix:
        # A copy, because callers edit it in place; a matrix, because spreg rejects arrays.
        return sparse.csr_matrix(self._matrix(), copy=True)

    def get_transform(self) -> str:
        return self._held.transform

    def set_transform(self, value: str = "B") -> None:
        transform = check_option("transform", value, TRANSFORMS)
        self._check_islands(strict=False)
        changed = transform != self._store.transform
        if changed:
            store = self._store.transformed(transform)
            store.data(transform)
            self._held = store
        self._memo = {}
        if changed and transform == "R":
            self._warn_of_islands()

    transform = property(get_transform, set_transform, doc="libpysal's transform: O, B, R, D or V.")

    @property
    def id_order(self) -> list[Any]:
        """The ids, in the order of the rows. Setting it reorders the rows."""
        return self._id_order

    @id_order.setter
    def id_order(self, ordered_ids: Any) -> None:
        order = _order_of(self._store.ids, as_ids(ordered_ids))
        views = self._neighbor_view, self._weight_views
        self._hold(self._held.reordered(order))
        self._neighbor_view, self._weight_views = views
        self._id_order_set = True

    def remap_ids(self, new_ids: Any) -> None:
        """Rename the regions in place, in the order of ``id_order``."""
        store = self._store
        self._hold(store.renamed(as_ids(new_ids, len(store.ids))))

    def symmetrize(self, inplace: bool = False) -> Self | None:
        """libpysal's method: add each missing link back, with the styled weight it has forth."""
        if inplace:
            return super().symmetrize(inplace=True)
        store = self._store
        styled = with_data(store.listed, store.data(store.transform))
        result = self._from_store(
            Store(store.ids, styled, key_order=store.key_order),
            self._zero_policy,
            self.silence_warnings,
        )
        result.symmetrize(inplace=True)
        return result

    def _cached(self, key: str, compute: Any) -> Any:
        if key not in self._cache:
            self._memo[key] = compute(self._held)
        return self._memo[key]

    @property
    def cardinalities(self) -> dict[Any, int]:
        """Each id's number of neighbours."""
        return self._cached(
            "cardinalities",
            lambda store: dict(zip(self._id_order, degrees(store.listed).tolist(), strict=True)),
        )

    @property
    def islands(self) -> list[Any]:
        """Ids of the regions without neighbours."""
        return self._cached("islands", lambda store: store.ids[degrees(store.listed) == 0].tolist())

    @property
    def component_labels(self) -> Array:
        """Number of each region's connected component. In R: ``n.comp.nb``."""
        return self._cached("component_labels", lambda store: component_labels(store.listed))

    @property
    def n_components(self) -> int:
        """Number of connected components."""
        return int(self.component_labels.max(initial=-1)) + 1

    def full(self) -> tuple[Array, list[Any]]:
        """The dense matrix and the ids. In R: ``listw2mat``."""
        require_dense(self.n, "w.full()", "Use w.sparse; in spreg, method='auto'.")
        return self.sparse.toarray(), self._id_order

    def __iter__(self) -> Iterator[tuple[Any, dict[Any, float]]]:
        return ((key, self[key]) for key in self._id_order)

    def __getitem__(self, key: Any) -> dict[Any, float]:
        store, keys = self._store, self._id_order
        row = self.id2i[key]
        span = slice(*store.listed.indptr[row : row + 2])
        neighbors = map(keys.__getitem__, store.listed.indices[span].tolist())
        return dict(zip(neighbors, store.data(store.transform)[span].tolist(), strict=True))

    def __getstate__(self) -> dict[str, Any]:
        store = self._store
        state = {key: value for key, value in vars(self).items() if key != "_sparse"}
        fresh: dict[str, Any] = {
            "_neighbor_view": None,
            "_weight_views": {},
            "_id_list": None,
            "_memo": {},
        }
        return state | fresh | {"_held": store}

    @classmethod
    def from_file(cls, path: Any = "", format: str | None = None) -> Self:
        """Read a file with libpysal's readers. ``nbx.read`` takes more files, and checks them."""
        return cls._from_store(store_of(super().from_file(path, format)))

    @classmethod
    def from_WSP(cls, WSP: Any, silence_warnings: bool = True) -> Self:
        return cls._from_store(store_of(WSP), silence_warnings=silence_warnings)

    @classmethod
    def from_sparse(cls, sparse: Any) -> Self:
        """As in libpysal, a stored zero is listed as a neighbour. ``nbx.as_w`` drops it."""
        ids = store_of(sparse).ids
        return cls._from_store(Store(ids, Csr(sparse, dtype=float, copy=True)))

    @classmethod
    def from_networkx(cls, graph: Any, weight_col: str = "weight") -> Self:
        """As in libpysal, regions are numbered from 0. ``nbx.as_w`` keeps the nodes as ids."""
        import networkx

        return cls.from_sparse(networkx.to_scipy_sparse_array(graph, weight=weight_col))


def _order_of(ids: pd.Index, id_order: pd.Index, inverse: bool = False) -> Array:
    """Place in ``ids`` of each id of ``id_order``; if ``inverse``, the other way round."""
    try:
        first, second = (ids, id_order) if inverse else (id_order, ids)
        places = match_labels(first, second, "id_order")
    except ValueError:
        odd = ids.symmetric_difference(id_order, sort=False)
        raise ValueError(
            f"id_order must hold each id of the weights once. These are unknown to one side: "
            f"{list_ids(odd)}."
        ) from None
    return np.arange(len(ids)) if places is None else places
