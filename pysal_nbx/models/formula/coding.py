"""From the factors' values to the columns of X."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from ...support.arrays import Array, Csr, degrees, entry_rows, ranges
from ...support.columns import Columns, dense, side_by_side
from ...support.memory import require_memory
from ...support.messages import list_ids
from .factors import Values
from .parsing.terms import Formula

Block = Array | Csr

# X stays sparse from so many columns and entries on, if at most this share of them is filled.
_SPARSE_FROM_COLUMNS = 64
_SPARSE_FROM_ENTRIES = 2**22
_SPARSE_SHARE = 0.125
# formulaic's time grows sevenfold with each category in a term.
_MOST_CATEGORIES = 8


@dataclass(frozen=True)
class _NumberCoding:
    name: str
    names: list[str]
    kept: slice

    def columns(self, values: Values) -> Block:
        return values.table.to_numpy()[:, self.kept]


@dataclass(frozen=True)
class _CategoryCoding:
    name: str
    names: list[str]
    label: str
    levels: pd.Index
    # A row for each level.
    contrasts: Csr
    # For each column, how much of a baseline its level is: 2 if stated, 1 if the first, else 0.
    baselines: Array

    def codes(self, values: Values) -> Array:
        codes, distinct = pd.factorize(values.table[0])
        distinct = pd.Index(distinct.tolist(), dtype=object, tupleize_cols=False)
        level = self.levels.get_indexer(distinct)
        if (level < 0).any():
            raise ValueError(
                f"newdata has the categories {list_ids(distinct[level < 0])} of {self.label}, "
                "which the fit never saw and has no coefficient for. Recode those rows, or leave "
                "them out."
            )
        return level[codes]

    def columns(self, values: Values) -> Block:
        return self.contrasts[self.codes(values)]


Coding = _NumberCoding | _CategoryCoding


def levels_of(values: pd.Series) -> pd.Index:
    """The levels that occur: sorted, or in the order that a categorical column gives them."""
    return pd.Categorical(values).remove_unused_categories().categories


def _scheme(given: Any) -> Any:
    """formulaic's object for the contrasts that were given to ``C``."""
    registry = import_module("formulaic.transforms").TRANSFORMS["contr"]
    if given is None or isinstance(given, type):
        return (given or registry.treatment)()
    return given if hasattr(given, "get_coding_matrix") else registry.custom(given)


def _coding(name: str, label: str, values: Values, is_reduced: bool) -> Coding:
    """The way from one factor's values to its columns.

    If ``is_reduced``, other columns of X already hold the sum of its own.
    """
    if values.contrasts is None:
        kept = slice(int(is_reduced), None)
        fields = values.table.columns[kept].tolist()
        names = [f"{label}[{field}]" for field in fields] if values.is_wide else [label]
        return _NumberCoding(name=name, names=names, kept=kept)
    levels = levels_of(values.table[0]).tolist()
    scheme = _scheme(values.contrasts.scheme)
    try:
        fields = list(scheme.get_coding_column_names(levels, is_reduced))
        matrix = scheme.get_coding_matrix(levels, is_reduced, True) if fields else (len(levels), 0)
    except ValueError as error:
        raise ValueError(f"The term {label!r} cannot be used: {error}") from None
    pattern = scheme.get_factor_format(levels, is_reduced)
    stated = getattr(scheme, "base", None)
    return _CategoryCoding(
        name=name,
        names=[pattern.format(name=label, field=field) for field in fields],
        label=label,
        levels=pd.Index(levels, dtype=object, tupleize_cols=False),
        contrasts=sparse.csr_array(matrix, dtype=float),
        baselines=np.array([2 if one == stated else int(one == levels[0]) for one in fields]),
    )


def _structure(formula: Formula, values: dict[str, Values]) -> Any:
    """Which factors formulaic codes without a baseline. Two rows of each kind tell it that."""
    categories = {name for name in formula.regressors if values[name].spans_the_constant}
    for term in formula.terms:
        if sum(factor.expr in categories for factor in term.factors) > _MOST_CATEGORIES:
            raise ValueError(
                f"The term {':'.join(formula.labels(term))!r} crosses more than {_MOST_CATEGORIES} "
                "categories. Join them in one column, or absorb them after |."
            )
    stand_ins = {
        name: pd.Categorical(["a", "b"]) if name in categories else [0.0, 1.0]
        for name in formula.regressors
    }
    matrix = formula.terms.get_model_matrix(pd.DataFrame(stand_ins, range(2)), output="numpy")
    return matrix.model_spec.structure


def _row_products(fast: Block, slow: Block) -> Block:
    """Each column of one times each of the other. Those of ``fast`` take turns first."""
    if isinstance(fast, np.ndarray) and isinstance(slow, np.ndarray):
        return (slow[:, :, None] * fast[:, None, :]).reshape(len(fast), -1)
    fast = sparse.csr_array(fast)
    slow = sparse.csr_array(slow)
    row = entry_rows(slow)
    counts = degrees(fast)[row]
    partners = ranges(fast.indptr[row], counts)
    columns = np.repeat(slow.indices.astype(np.int64), counts) * fast.shape[1]
    return sparse.csr_array(
        (
            np.repeat(slow.data, counts) * fast.data[partners],
            (np.repeat(row, counts), columns + fast.indices[partners]),
        ),
        shape=(fast.shape[0], fast.shape[1] * slow.shape[1]),
    )


class _Product(NamedTuple):
    """Adjacent columns of X: the products of those of some factors, less any that are omitted."""

    scale: float
    codings: list[Coding]
    kept: Array

    @property
    def categories(self) -> list[_CategoryCoding]:
        return [coding for coding in self.codings if isinstance(coding, _CategoryCoding)]

    @property
    def is_whole(self) -> bool:
        return len(self.kept) == prod(len(coding.names) for coding in self.codings)

    def block(self, values: dict[str, Values], count: int) -> Block:
        columns = [coding.columns(values[coding.name]) for coding in self.codings]
        block = reduce(_row_products, columns) if columns else np.ones((count, 1))
        block = block if self.is_whole else block[:, self.kept]
        return block if self.scale == 1 else self.scale * block

    def combinations(self, values: dict[str, Values]) -> pd.MultiIndex:
        levels = [one.levels[one.codes(values[one.name])] for one in self.categories]
        return pd.MultiIndex.from_arrays(levels)


class Dummies(NamedTuple):
    """The columns that differ only in their categories, in the order in which to keep them."""

    columns: list[int]
    # Whether several categories are in them, so that they can be dependent without fixed effects.
    are_crossed: bool


class Layout:
    """The columns of X, settled from the fitted rows. ``omitted`` are places among all."""

    def __init__(
        self, formula: Formula, values: dict[str, Values], omitted: Collection[int] = ()
    ) -> None:
        self.names: list[str] = []
        self._count = 0
        # For each term, as its factors' labels: its columns.
        self.terms: dict[tuple[str, ...], list[int]] = {}
        self._products: list[_Product] = []
        self._fitted = values
        for term, parts, _ in _structure(formula, values):
            first = len(self.names)
            for part in parts:
                codings = []
                for scoped in part.factors:
                    name = scoped.factor.expr
                    label = formula.factors[name].label
                    codings.append(_coding(name, label, values[name], scoped.reduced))
                self._add(part.scale, codings, set(omitted))
            self.terms[formula.labels(term)] = list(range(first, len(self.names)))

    def _add(self, scale: float, codings: list[Coding], omitted: set[int]) -> None:
        kept = []
        for place, names in enumerate(product(*(coding.names for coding in reversed(codings)))):
            name = ":".join(reversed(names)) or "Intercept"
            if self._count not in omitted:
                self.names.append(name)
                kept.append(place)
            self._count += 1
        self._products.append(_Product(scale, codings, np.array(kept, int)))

    def dummies(self) -> list[Dummies]:
        """The groups of columns within which a dummy may be redundant. Baselines come last."""
        groups: dict[frozenset[str], list[tuple[_Product, list[int]]]] = {}
        start = 0
        for one in self._products:
            scores = np.zeros(1)
            for coding in one.codings:
                own = getattr(coding, "baselines", np.zeros(len(coding.names)))
                scores = np.add.outer(own, scores).ravel()
            columns = start + np.argsort(scores[one.kept], kind="stable")
            numbers = {coding.name for coding in one.codings if isinstance(coding, _NumberCoding)}
            groups.setdefault(frozenset(numbers), []).append((one, columns.tolist()))
            start += len(one.kept)
        return [
            Dummies([place for _, columns in group for place in columns], are_crossed=count > 1)
            for group in groups.values()
            if (count := sum(len(one.categories) for one, _ in group))
        ]

    def check_combinations(self, values: dict[str, Values], subject: str) -> None:
        """Refuse levels that never met in the fit, where columns were omitted for that."""
        for one in self._products:
            if not one.is_whole and len(one.categories) > 1:
                asked = one.combinations(values)
                unseen = asked[~asked.isin(one.combinations(self._fitted))].unique()
                if len(unseen):
                    labels = ":".join(coding.label for coding in one.categories)
                    raise ValueError(
                        f"{subject} the combinations {list_ids(unseen)} of {labels}, which the fit "
                        "never saw and has no coefficient for. Leave them out, or merge categories."
                    )

    def blocks(self, values: dict[str, Values], count: int) -> list[Block]:
        """X for ``count`` complete rows, from left to right. Dummies are sparse."""
        return [one.block(values, count) for one in self._products]

    def moved_by(self, values: dict[str, Values], factors: set[str]) -> Csr:
        """X with zeros in the columns that none of ``factors`` enters."""
        count = len(next(iter(values.values())).table)
        blocks = []
        for one in self._products:
            is_moved = not factors.isdisjoint(coding.name for coding in one.codings)
            blocks.append(
                sparse.csr_array(one.block(values, count) if is_moved else (count, len(one.kept)))
            )
        return sparse.csr_array(sparse.hstack(blocks, format="csr"))

    def baseline(self, factor: str) -> object:
        """The level of a category that has no dummy, or None."""
        for one in self._products:
            for coding in one.categories:
                if coding.name == factor:
                    without = coding.levels[abs(coding.contrasts).sum(axis=1) == 0]
                    if len(without):
                        return without[0]
        return None

    def matrix(self, values: dict[str, Values], count: int) -> Array:
        return self._filled_in(self.blocks(values, count), count)

    def compact_matrix(self, values: dict[str, Values], count: int) -> Columns:
        """X, which is sparse if it is large and mostly dummies."""
        blocks = self.blocks(values, count)
        entries = count * len(self.names)
        is_large = len(self.names) >= _SPARSE_FROM_COLUMNS and entries >= _SPARSE_FROM_ENTRIES
        if is_large and sum(block.size for block in blocks) <= _SPARSE_SHARE * entries:
            return side_by_side(*blocks)
        return self._filled_in(blocks, count)

    def _filled_in(self, blocks: list[Block], count: int) -> Array:
        width = len(self.names)
        require_memory(
            16.0 * count * width,
            f"X, with {count:,} rows and {width:,} columns,",
            "Use fewer terms or categories, or predict fewer rows at a time.",
        )
        x = np.empty((count, width))
        start = 0
        for block in blocks:
            stop = start + block.shape[1]
            x[:, start:stop] = dense(block)
            start = stop
        return x
