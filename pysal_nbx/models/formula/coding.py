"""From the factors' values to the columns of X."""

from dataclasses import dataclass
from functools import reduce
from importlib import import_module
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ...support.arrays import Array, Csr, degrees, entry_rows, ranges
from ...support.columns import Columns, dense, side_by_side
from ...support.memory import require_memory
from ...support.messages import list_ids
from .factors import Values
from .parsing import Formula

Block = Array | Csr

# X stays sparse from so many columns and entries on, if at most this share of them is filled.
_SPARSE_FROM_COLUMNS = 64
_SPARSE_FROM_ENTRIES = 2**22
_SPARSE_SHARE = 0.125


@dataclass(frozen=True)
class _NumberCoding:
    name: str
    names: list[str]
    kept: Array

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

    def columns(self, values: Values) -> Block:
        codes, distinct = pd.factorize(values.table[0])
        distinct = pd.Index(distinct.tolist(), dtype=object, tupleize_cols=False)
        level = self.levels.get_indexer(distinct)
        if (level < 0).any():
            raise ValueError(
                f"newdata has the categories {list_ids(distinct[level < 0])} of {self.label}, "
                "which the fit never saw and has no coefficient for. Recode those rows, or leave "
                "them out."
            )
        return self.contrasts[level[codes]]


Coding = _NumberCoding | _CategoryCoding


def levels_of(values: pd.Series) -> pd.Index:
    """Those that occur: sorted, or in the order that a categorical column gives them."""
    return pd.Categorical(values).remove_unused_categories().categories


def _coding(name: str, label: str, values: Values, is_reduced: bool) -> Coding:
    """If ``is_reduced``, other columns of X already hold the sum of its own."""
    if not values.is_category:
        fields = values.table.columns
        kept = np.ones(len(fields), bool)
        if is_reduced:
            kept = np.asarray(fields != values.table.attrs["redundant"])
        names = [f"{label}[{field}]" for field in fields[kept]] if values.is_wide else [label]
        return _NumberCoding(name=name, names=names, kept=kept)
    formulaic = import_module("formulaic")
    levels = levels_of(values.table[0])
    metadata = values.metadata or formulaic.transforms.C(levels).__formulaic_metadata__
    coded = metadata.encoder(
        pd.Series(pd.Categorical(levels, levels)),
        reduced_rank=is_reduced,
        drop_rows=[],
        encoder_state={},
        model_spec=formulaic.ModelSpec(formula=[], output="sparse"),
    )
    about = coded.__formulaic_metadata__
    return _CategoryCoding(
        name=name,
        names=[about.format.format(name=label, field=field) for field in about.column_names],
        label=label,
        levels=pd.Index(levels.tolist(), dtype=object, tupleize_cols=False),
        contrasts=sparse.csr_array(coded.__wrapped__, dtype=float),
    )


def _holds_the_constant(values: Values) -> bool:
    if values.is_category:
        return values.metadata is None or values.metadata.spans_intercept
    return "redundant" in values.table.attrs


def _structure(formula: Formula, values: dict[str, Values]) -> Any:
    """Which factors formulaic codes without a baseline. Two rows of each kind tell it that."""
    stand_ins = {
        name: pd.Categorical(["a", "b"]) if _holds_the_constant(values[name]) else [0.0, 1.0]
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


def _block(scale: float, codings: list[Coding], values: dict[str, Values], count: int) -> Block:
    columns = [coding.columns(values[coding.name]) for coding in codings]
    block = reduce(_row_products, columns) if columns else np.ones((count, 1))
    return block if scale == 1 else scale * block


class Layout:
    """The columns of X, settled from the fitted rows."""

    def __init__(self, formula: Formula, values: dict[str, Values]) -> None:
        self.names: list[str] = []
        # For each term, as its factors' labels: its columns.
        self.terms: dict[tuple[str, ...], list[int]] = {}
        self._products: list[tuple[float, list[Coding]]] = []
        for term, parts, _ in _structure(formula, values):
            first = len(self.names)
            for part in parts:
                codings = []
                for scoped in part.factors:
                    name = scoped.factor.expr
                    label = formula.factors[name].label
                    codings.append(_coding(name, label, values[name], scoped.reduced))
                self._add(part.scale, codings)
            self.terms[formula.labels(term)] = list(range(first, len(self.names)))

    def _add(self, scale: float, codings: list[Coding]) -> None:
        self._products.append((scale, codings))
        for names in product(*(coding.names for coding in reversed(codings))):
            self.names.append(":".join(reversed(names)) or "Intercept")

    def blocks(self, values: dict[str, Values], count: int) -> list[Block]:
        """X for ``count`` complete rows, from left to right. Dummies are sparse."""
        return [_block(scale, codings, values, count) for scale, codings in self._products]

    def moved_by(self, values: dict[str, Values], factors: set[str]) -> Csr:
        """X with zeros in the columns that none of ``factors`` enters."""
        count = len(next(iter(values.values())).table)
        blocks = []
        for scale, codings in self._products:
            if factors.isdisjoint(coding.name for coding in codings):
                width = prod(len(coding.names) for coding in codings)
                blocks.append(sparse.csr_array((count, width)))
            else:
                blocks.append(sparse.csr_array(_block(scale, codings, values, count)))
        return sparse.csr_array(sparse.hstack(blocks, format="csr"))

    def baseline(self, factor: str) -> object:
        """The level of a category that has no dummy, or None."""
        for _, codings in self._products:
            for coding in codings:
                if coding.name == factor and isinstance(coding, _CategoryCoding):
                    without = coding.levels[abs(coding.contrasts).sum(axis=1) == 0]
                    if len(without):
                        return without[0]
        return None

    def matrix(self, values: dict[str, Values], count: int) -> Array:
        return self._filled_in(self.blocks(values, count), count)

    def compact_matrix(self, values: dict[str, Values], count: int) -> Columns:
        """Sparse if it is large and mostly dummies."""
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
