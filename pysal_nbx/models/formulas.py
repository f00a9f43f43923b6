"""From a formula and a table to arrays, through formulaic."""

import difflib
import inspect
import numbers
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..support.arrays import Array
from ..support.messages import list_ids

if TYPE_CHECKING:
    from formulaic import ModelSpec
    from formulaic.parser.types import Factor

Context = Mapping[str, object]
_ALIAS = "__column__"


def callers_names() -> Context:
    """What a formula may use besides the table's columns.

    That leaves out arrays and tables, whose rows nothing would match to those of the data.
    """
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("pysal_nbx"):
        frame = frame.f_back
    visible = {} if frame is None else {**frame.f_globals, **frame.f_locals}
    plain = ModuleType | numbers.Number | str | list | tuple | dict | range
    return {
        name: item for name, item in visible.items() if callable(item) or isinstance(item, plain)
    }


@contextmanager
def _explained(formula: str, columns: Collection[object]) -> Iterator[None]:
    errors = import_module("formulaic.errors")
    try:
        with np.errstate(all="ignore"):
            yield
    except errors.FormulaicError as error:
        cause = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
        if missing := re.search(r"NameError: (?:name '(.*?)'|`(.*?)`)", cause):
            raise _no_column(missing[1] or missing[2], columns) from None
        raise ValueError(f"The formula {formula!r} cannot be used: {cause}") from None


def _no_column(name: str, columns: Collection[object]) -> ValueError:
    spelt = {str(column).casefold(): column for column in columns}
    near = [spelt[key] for key in difflib.get_close_matches(name.casefold(), spelt, 3, 0.5)]
    hint = f"The nearest names are {list_ids(near)}." if near else f"It has {list_ids(columns)}."
    return ValueError(f"The data has no column {name!r}. {hint}")


def _named(data: pd.DataFrame) -> list[str]:
    """The columns and levels of the index that a formula can name."""
    names = [*data.columns, *data.index.names]
    return list(dict.fromkeys(name for name in names if isinstance(name, str)))


def column(data: pd.DataFrame, name: str) -> pd.Series:
    """A column, or a level of the index."""
    if (data.columns == name).sum() > 1:
        raise ValueError(f"The data has several columns named {name!r}. Rename them.")
    if name in data.columns:
        return data[name]
    if name in data.index.names:
        return pd.Series(data.index.get_level_values(name), data.index)
    raise _no_column(str(name), _named(data))


def _chosen(data: pd.DataFrame, names: Sequence[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {name: column(data, name).array for name in names}, pd.RangeIndex(len(data))
    )


def _mentioned(formula: str, names: Sequence[str]) -> list[str]:
    """Those that the formula uses as variables. A function's or a keyword's name is none."""
    quoted = re.findall(r"""`(.*?)`|Q\(\s*(["'])(.*?)\2""", formula)
    bare = re.sub(r"""`.*?`|(["']).*?\1""", " ", formula)
    words = {name for ticked, _, called in quoted for name in (ticked, called)}
    for word, follows in re.findall(r"([\w.]+)\s*(\(|=(?!=))?", bare):
        words |= {word.partition(".")[0]} if "." in word else set()
        words |= set() if follows else {word}
    return [name for name in names if name in words or "." in words]


def _plain(frame: pd.DataFrame) -> pd.DataFrame:
    """Complete rows, numbered from 0, in dtypes that every version of formulaic reads alike."""
    columns = {}
    for name, values in frame.reset_index(drop=True).items():
        if isinstance(values.dtype, pd.CategoricalDtype):
            values = values.cat.remove_unused_categories()
        elif not isinstance(values.dtype, np.dtype):
            values = values.astype(
                getattr(values.dtype, "numpy_dtype", object)
                if values.dtype.kind in "biuf"
                else object
            )
        elif values.dtype == object and pd.api.types.infer_dtype(values) in (
            "integer",
            "floating",
            "mixed-integer-float",
            "decimal",
            "boolean",
        ):
            values = values.astype(float)
        columns[name] = values
    return pd.DataFrame(columns, pd.RangeIndex(len(frame)))


class Matrices(NamedTuple):
    # The rows of the data that have no missing value.
    rows: Array
    y: Array
    x: Array
    names: list[str]
    # For each of the formula's terms, its columns in x. The constant's is "1".
    terms: dict[str, list[int]]
    design: "Design"


@dataclass(frozen=True)
class Design:
    """A formula with the rows that it was fitted on.

    Levels, centres and knots are found again from those rows, so that a pickle holds none of
    formulaic's objects.
    """

    formula: str
    frame: pd.DataFrame
    context: Context

    def __reduce__(self) -> tuple[object, tuple[object, ...]]:
        modules = {
            name: item.__name__
            for name, item in self.context.items()
            if isinstance(item, ModuleType)
        }
        plain = {
            name: item
            for name, item in self.context.items()
            if not callable(item) and name not in modules
        }
        # A function may not exist where the pickle is opened, so it is looked up when needed.
        return _restore, (self.formula, self.frame, plain, modules)

    @cached_property
    def aliases(self) -> dict[str, str]:
        """Other names for columns that formulaic would take for its constant or for a function."""
        taken = {"Intercept", *re.findall(r"(\w+)(?:\.\w+)*\s*\(", self.formula)}
        methods = {*re.findall(r"(\w+)\.\w", self.formula)} - {"np", *self.context}
        return {name: f"{name}{_ALIAS}" for name in self.frame.columns if name in taken - methods}

    def matrices(self, context: Context, columns: Collection[object] = ()) -> Any:  # noqa: ANN401
        """formulaic's result. ``columns`` are those to suggest for an unknown name."""
        with _explained(self.formula, columns or self.frame.columns):
            formula = self.formula
            for name, alias in self.aliases.items():
                formula = re.sub(rf"(?<![\w.'\"]){name}(?![\w.'\"]|\s*\()", alias, formula)
            frame = self.frame.rename(columns=self.aliases)
            found = import_module("formulaic").model_matrix(formula, frame, context=context)
        if not all(isinstance(getattr(found, side, None), pd.DataFrame) for side in ("lhs", "rhs")):
            raise ValueError(f"The formula {self.formula!r} must have the form 'y ~ x1 + x2'.")
        return found

    def regressors(self, newdata: pd.DataFrame, context: Context) -> tuple[Array, Array]:
        """X for the fitted rows and for new ones. A new row with a missing value has NaN."""
        context = {**context, **self.context}
        fitted = self.matrices(context).rhs
        spec: ModelSpec = fitted.model_spec
        frame = _chosen(
            newdata,
            _mentioned(
                " ".join(map(_spelt, spec.factors)).replace(_ALIAS, ""), list(self.frame.columns)
            ),
        )
        rows = np.flatnonzero(frame.notna().all(axis=1))
        frame, result = _plain(frame.iloc[rows]), np.full((len(newdata), fitted.shape[1]), np.nan)
        if len(rows):
            with _explained(self.formula, newdata.columns), _refusing_unseen_levels():
                found = spec.get_model_matrix(frame.rename(columns=self.aliases), context=context)
            result[rows[found.index]] = found.to_numpy(float)
        return fitted.to_numpy(float), result


def _restore(
    formula: str, frame: pd.DataFrame, plain: dict[str, object], modules: dict[str, str]
) -> Design:
    return Design(
        formula, frame, plain | {name: import_module(path) for name, path in modules.items()}
    )


def _spelt(factor: "Factor") -> str:
    return f"`{factor.expr}`" if factor.eval_method.value == "lookup" else factor.expr


@contextmanager
def _refusing_unseen_levels() -> Iterator[None]:
    """formulaic would code such a level as the baseline, with only a warning."""
    mismatch = import_module("formulaic.errors").DataMismatchWarning
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", mismatch)
            yield
    except mismatch as found:
        levels = re.search(r"\{(.*)\}", str(found), re.DOTALL)
        named = re.sub(r"np\.\w+\((.*?)\)", r"\1", levels[1]) if levels else found
        raise ValueError(
            f"newdata has the categories {named}, which the fit never saw and has no coefficient "
            "for. Recode those rows, or leave them out."
        ) from None


def evaluate(formula: str, data: pd.DataFrame, usable: Array, context: Context) -> Matrices:
    """On the ``usable`` rows that have no missing value, before or after a transformation."""
    if not isinstance(formula, str):
        raise TypeError(f"The formula must be text such as 'y ~ x', not {type(formula).__name__}.")
    words = set(re.findall(r"\w+", formula))
    geometry = [name for name, kind in data.dtypes.items() if kind.name == "geometry"]
    # A dot stands for all other columns, but not for the index or the map.
    others = [name for name in _named(data) if name in data.columns and name not in geometry]
    used = dict.fromkeys(
        [*_mentioned(formula, others), *(words & {*_mentioned(formula, _named(data))})]
    )
    frame = _chosen(data, list(used))
    context = {name: item for name, item in context.items() if name in words and name not in used}
    rows = np.flatnonzero(usable & frame.notna().all(axis=1).to_numpy())
    while True:
        if not len(rows):
            raise ValueError("Every row has a missing value in some variable of the formula.")
        design = Design(formula, _plain(frame.iloc[rows]), context)
        found = design.matrices(context, _named(data))
        if len(found.rhs) == len(rows):
            break
        # Again, so that levels and centres come from the rows that stay.
        rows = rows[found.rhs.index]
    if found.lhs.shape[1] != 1:
        raise ValueError(
            "The left of the formula must be one numeric variable, but gives "
            f"{list_ids(found.lhs.columns)}."
        )
    spec = found.rhs.model_spec
    if len(spec.column_names) != found.rhs.shape[1]:
        raise ValueError(f"Two columns of {formula!r} get the same name. Rename one in the data.")
    terms = {
        str(term).replace(_ALIAS, ""): list(places) for term, places in spec.term_indices.items()
    }
    return Matrices(
        rows,
        found.lhs.to_numpy(float)[:, 0],
        found.rhs.to_numpy(float),
        [name.replace(_ALIAS, "") for name in spec.column_names],
        terms,
        design,
    )


def columns_of_terms(formula: str, terms: dict[str, list[int]], wanted: Iterable[str]) -> list[int]:
    """The columns of some of a formula's terms, however they are spaced or ordered."""
    parse, known = (
        import_module("formulaic").Formula,
        {frozenset(term.split(":")): term for term in terms},
    )
    places = set()
    for text in wanted:
        with _explained(str(text), ()):
            found = (
                ["1"]
                if text == "1"
                else [text]
                if text in terms
                else list(map(str, parse(f"0 + {text}")))
            )
        for term in found:
            if (match := known.get(frozenset(term.split(":")))) is None:
                raise ValueError(
                    f"durbin names {term!r}, which is no term of {formula!r}. Choose among: "
                    f"{list_ids(terms)}."
                )
            places.update(terms[match])
    return sorted(places)
