"""A table's columns, in the few dtypes that formulas compute with."""

import difflib
import re
from collections.abc import Collection, Hashable, Iterable

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from ...support.messages import list_ids

DAY = pd.Timedelta(days=1)
_NUMBER = re.compile(r"\s*[-+]?[$€£]?\s*[.,]?[0-9][0-9.,]*([eE][-+]?[0-9]+)?\s*%?\s*")
# With more whole numbers than this, a column of text is more likely a measure than a code.
_FEW_LEVELS = 12


def missing_column(name: str, columns: Collection[object]) -> ValueError:
    by_spelling = {str(column).casefold(): column for column in columns}
    closest = difflib.get_close_matches(name.casefold(), by_spelling, 3, 0.5)
    near = [by_spelling[spelling] for spelling in closest]
    hint = f"The nearest names are {list_ids(near)}." if near else f"It has {list_ids(columns)}."
    return ValueError(f"The data has no column {name!r}. {hint}")


def column_names(data: pd.DataFrame) -> list[str]:
    """The columns and the levels of the index, as a formula spells them."""
    levels = [name for name in data.index.names if name is not None]
    return list(dict.fromkeys(map(str, [*data.columns, *levels])))


def column(data: pd.DataFrame, name: Hashable) -> pd.Series:
    """A column, or else a level of the index."""
    places = [place for place, label in enumerate(data.columns) if str(label) == str(name)]
    if len(places) > 1:
        raise ValueError(f"The data has several columns named {name!r}. Rename them.")
    if places:
        return data.iloc[:, places[0]]
    for level, label in enumerate(data.index.names):
        if label is not None and str(label) == str(name):
            return pd.Series(data.index.get_level_values(level), data.index, name=label)
    raise missing_column(str(name), column_names(data))


def table_of(data: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """A copy of some columns, under the data's labels."""
    return side_by_side({name: widened(column(data, name)) for name in names}, data)


def side_by_side(columns: dict[str, pd.Series], data: pd.DataFrame) -> pd.DataFrame:
    """The blocks joined, sparse if any of them is. A flat block is one column."""
    numbered = {name: values.reset_index(drop=True) for name, values in columns.items()}
    return pd.DataFrame(numbered, pd.RangeIndex(len(data)), copy=True).set_axis(data.index)


def widened(values: pd.Series) -> pd.Series:
    """Integers take 64 bits, and numbers and dates that are held otherwise get NumPy's dtype."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if getattr(values.dtype, "numpy_dtype", values.dtype) == np.float32:
        return pd.Series(values.to_numpy(np.float32, na_value=np.nan), values.index)
    if isinstance(values.dtype, pd.ArrowDtype) and values.dtype.kind in "mM":
        values = values.astype(object).where(values.notna(), None)
    content = infer_dtype(values)
    if content == "boolean":
        return values.astype("boolean" if values.hasnans else "bool")
    if content == "integer":
        return values.astype("Int64" if values.hasnans else "int64")
    if content in ("floating", "mixed-integer-float", "decimal"):
        return pd.Series(values.to_numpy(float, na_value=np.nan), values.index)
    if content in ("date", "datetime", "datetime64") and not pd.api.types.is_datetime64_any_dtype(
        values
    ):
        has_zone = any(getattr(value, "tzinfo", None) for value in values.dropna().iloc[:1])
        return pd.to_datetime(values.astype(object), utc=has_zone)
    if content in ("timedelta", "timedelta64"):
        return pd.to_timedelta(values)
    return values


def is_category(values: pd.Series) -> bool:
    return values.dtype.kind not in "biufmM"


def as_numbers(values: pd.Series, duration_unit: pd.Timedelta = DAY) -> pd.Series:
    """Floats, which cannot overflow. A date is the number of days since 1970 began in UTC."""
    if is_category(values):
        return as_given(values)
    if values.dtype.kind == "M":
        naive = values.dt.tz_convert(None) if values.dt.tz else values
        return (naive - pd.Timestamp("1970-01-01")) / DAY
    if values.dtype.kind == "m":
        return pd.Series(pd.TimedeltaIndex(values) / duration_unit, values.index)
    return pd.Series(values.to_numpy(float, na_value=np.nan), values.index, name=values.name)


def as_printed(values: pd.Series) -> pd.Series:
    """Narrow floats as the decimals that they show, so that a stored 0.7 is not below 0.7."""
    distinct, codes = np.unique(values.to_numpy(), return_inverse=True)
    return pd.Series(distinct.astype(str).astype(float)[codes], values.index)


def as_given(values: pd.Series) -> pd.Series:
    """The values in NumPy's dtypes where pandas has its own, since any function takes those."""
    if isinstance(values.dtype, pd.CategoricalDtype) or values.dtype.kind in "mM":
        return values
    if is_category(values):
        return values.astype(object)
    if values.hasnans:
        return as_numbers(values)
    return values.astype(getattr(values.dtype, "numpy_dtype", values.dtype))


def numbers_as_text(values: pd.Series) -> str | None:
    """Says so, if a column of text seems meant as numbers."""
    distinct = pd.Series(values.dropna().unique()).astype(object)
    is_coded = isinstance(values.dtype, pd.CategoricalDtype)
    if is_coded and (len(distinct) <= _FEW_LEVELS or not isinstance(distinct[0], str)):
        return None
    words = distinct.map(str)
    is_number = words.map(lambda word: bool(_NUMBER.fullmatch(word))).astype(bool)
    if is_number.sum() < 3 or is_number.mean() <= 0.5:
        return None
    way_out = f"pd.to_numeric(data[{values.name!r}], errors='coerce')"
    if words[is_number].str.contains(r"[,$€£%]|\..*\.").any():  # which that call would make NaN of
        way_out = "reading the file with decimal=, thousands= and na_values=, and without units"
    if not is_number.all():
        return (
            f"The column {values.name!r} holds numbers as text, because of "
            f"{list_ids(words[~is_number])}. Convert it by {way_out}."
        )
    if len(words) > _FEW_LEVELS or words.str.contains(".", regex=False).any():
        return (
            f"The column {values.name!r} holds numbers as text, such as {words[0]!r}. "
            f"Convert it by {way_out}."
        )
    return None


def like(fitted: pd.Series, new: pd.Series) -> pd.Series:
    """New values of a column, read as the fitted ones were."""
    if is_category(fitted):
        return _like_categories(fitted, new)
    if isinstance(new.dtype, pd.CategoricalDtype):
        new = new.astype(object)
    new = widened(new)
    try:
        if fitted.dtype.kind == "M":
            return _like_dates(fitted, new)
        if fitted.dtype.kind == "m":
            return _like_durations(new)
        return _like_numbers(fitted, new)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"The column {fitted.name!r} was fitted as {fitted.dtype}, but newdata has {new.dtype} "
            f"values such as {list_ids(new.dropna().iloc[:1])} ({error}). Convert it."
        ) from None


def _like_numbers(fitted: pd.Series, new: pd.Series) -> pd.Series:
    if new.dtype.kind in "mM":
        raise TypeError("those are times")
    if is_category(new):
        new = pd.to_numeric(new)
    present = new.dropna()
    if fitted.dtype.kind == "b" and present.isin([0, 1]).all():
        return new.astype("boolean")
    if fitted.dtype.kind in "iu" and (present.astype(float) % 1 == 0).all():
        return new.astype("Int64")
    if np.float32 in (fitted.dtype, new.dtype) and (present.astype(np.float32) == present).all():
        return as_numbers(new).astype(np.float32)
    return as_numbers(new)


def _like_dates(fitted: pd.Series, new: pd.Series) -> pd.Series:
    if is_category(new):
        new = pd.to_datetime(new, format="ISO8601")
    if new.dtype.kind != "M":
        raise TypeError("those are no dates")
    if (new.dt.tz is None) != (fitted.dt.tz is None):
        raise TypeError("only one of the two has a time zone")
    return new.dt.tz_convert(fitted.dt.tz) if fitted.dt.tz else new


def _like_durations(new: pd.Series) -> pd.Series:
    if new.dtype.kind != "m" and not is_category(new):
        raise TypeError("those have no unit of time")
    return pd.to_timedelta(new)


def _spelling(value: object) -> str:
    is_whole = isinstance(value, float) and value.is_integer()
    return str(value).removesuffix(".0") if is_whole else str(value)


def _like_categories(fitted: pd.Series, new: pd.Series) -> pd.Series:
    """A value takes the fitted level that equals it, or else the one that is spelt the same."""
    is_coded = isinstance(fitted.dtype, pd.CategoricalDtype)
    levels = (fitted.cat.categories if is_coded else fitted.dropna().unique()).tolist()
    by_value = {level: level for level in levels}
    by_spelling = {_spelling(level): level for level in levels}
    codes, distinct = pd.factorize(new, sort=isinstance(new.dtype, pd.CategoricalDtype))
    matched = [
        by_value.get(value, by_spelling.get(_spelling(value), value)) for value in distinct.tolist()
    ]
    values = pd.Series([*matched, None], dtype=object).take(codes).set_axis(new.index)
    if not is_coded:
        return values
    categories = list(dict.fromkeys([*levels, *matched]))
    return values.astype(pd.CategoricalDtype(categories, fitted.cat.ordered))
