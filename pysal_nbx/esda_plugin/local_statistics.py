"""Run esda's statistics that group by id on weights whose ids are the row numbers."""

import inspect
from importlib import import_module
from typing import Any

import pandas as pd
from libpysal.graph import Graph
from libpysal.weights import W as LibpysalW

from ..io.conversions import to_graph
from ..support.patches import Function, Wrappers
from ..weights.access import from_store, store_of
from ..weights.callers import SORTING_STATISTICS


def wrappers() -> Wrappers:
    found: Wrappers = {}
    for path, name in SORTING_STATISTICS.items():
        module = import_module(path)
        if inspect.isclass(statistic := getattr(module, name)):
            found[statistic, "fit"] = _in_row_order
        else:
            found[module, name] = found[import_module("esda"), name] = _silhouette
    return found


def _is_unsorted(given: object) -> bool:
    return isinstance(given, LibpysalW | Graph) and not store_of(given).ids.is_monotonic_increasing


def _numbered(given: LibpysalW | Graph) -> LibpysalW | Graph:
    store = store_of(given)
    numbered = from_store(store.renamed(pd.RangeIndex(len(store.ids))), silence_warnings=True)
    return to_graph(numbered) if isinstance(given, Graph) else numbered


def _silhouette(original: Function) -> Function:
    def silhouette(
        data: object, labels: object, W: object, *args: object, **kwargs: object
    ) -> object:
        # It also pastes each id into a query, which fails for text.
        return original(
            data, labels, _numbered(W) if isinstance(W, LibpysalW | Graph) else W, *args, **kwargs
        )

    return silhouette


def _in_row_order(original: Function) -> Function:
    standardises = "Geary" in original.__qualname__

    def fit(self: Any, *args: object, **kwargs: object) -> object:  # noqa: ANN401
        given = self.connectivity
        if not _is_unsorted(given):
            return original(self, *args, **kwargs)
        if standardises and isinstance(given, LibpysalW):
            given.transform = "r"  # as esda itself leaves the weights
        self.connectivity = _numbered(given)
        try:
            return original(self, *args, **kwargs)
        finally:
            self.connectivity = given
            used = getattr(self, "w", None)
            if isinstance(used, LibpysalW) and used.id_order == list(range(used.n)):
                used.remap_ids(store_of(given).ids.tolist())

    return fit
