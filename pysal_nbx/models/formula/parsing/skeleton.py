"""A right side as words, with a plain name in place of each factor, and its terms."""

import ast
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from itertools import accumulate, pairwise
from typing import Any

from ..syntax import NUMBER, label_of, parse_python, words_of
from .expansion import expand

_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
SIGNS = ("", "+", "-")


@contextmanager
def explained(text: str) -> Iterator[None]:
    try:
        yield
    except (import_module("formulaic.errors").FormulaicError, ValueError) as error:
        cause = _COLOUR_CODES.sub("", str(error)).partition("\n")[0].rstrip(".")
        if cause.startswith("The term "):
            raise
        raise ValueError(f"The formula {text!r} cannot be used: {cause}.") from None


class Skeleton:
    """Names the factors ``factor_0``, ``factor_1``, ... and expands words that hold those names."""

    def __init__(self, columns: Collection[str]) -> None:
        self._columns = columns
        self.trees: dict[str, ast.expr] = {}
        self._names: dict[tuple[type, str], str] = {}

    def name_for(self, tree: ast.expr) -> str:
        name = self._names.setdefault((type(tree), label_of(tree)), f"factor_{len(self.trees)}")
        self.trees.setdefault(name, tree)
        return name

    def words(self, terms: str) -> list[str]:
        return [
            self.name_for(parse_python(word, self._columns)) if is_factor else word
            for word, is_factor in words_of(terms)
        ]

    def label(self, word: str) -> str:
        return label_of(self.trees[word]) if word in self.trees else word

    def shown(self, words: Sequence[str]) -> str:
        return " ".join(map(self.label, words)).strip()

    @staticmethod
    def expanded(words: Sequence[str]) -> Any:
        if {"~", "|", "[", "]"} & set(words):
            raise ValueError("it must have the form 'y ~ x1 + x2'")
        types = import_module("formulaic.parser.types")

        def factor(word: str) -> Any:
            return types.Factor(word, eval_method="literal" if NUMBER.fullmatch(word) else "lookup")

        terms = [types.Term(map(factor, term)) for term in expand(words)]
        return import_module("formulaic").Formula(terms)


def depths(words: Sequence[str]) -> list[int]:
    """Within how many brackets each word stands."""
    return list(accumulate((word in ("(", "[")) - (word in (")", "]")) for word in words))


def in_context(words: list[str]) -> Iterator[tuple[str, str, str, int]]:
    return zip(["", *words], words, [*words[1:], ""], depths(words), strict=False)


def as_in_r(words: list[str], skeleton: Skeleton) -> list[str]:
    """The words as formulaic must get them: it misreads ``%in%``, and takes ``1/a`` for ``a``."""
    for before, word, after, depth in in_context(words):
        if word == "%in%" and after not in skeleton.trees:
            raise ValueError("%in% must be followed by one variable. Write the terms with ':'")
        if not NUMBER.fullmatch(word) or before in ("^", "**"):
            continue
        is_constant = word in ("0", "1") and not depth and before in SIGNS and after in SIGNS
        is_scale = float(word) not in (0, 1) and ":" in (before, after)
        if not is_constant and not is_scale:
            raise ValueError(
                f"the number in {skeleton.shown([before, word, after])!r} has no meaning among the "
                "terms. Put arithmetic in I(...), as in I(1 / x) or I((x - 1)^2)"
            )
    return [":" if word == "%in%" else word for word in words]


def split_at(words: list[str], separator: str) -> list[list[str]]:
    """The parts between the separators that stand outside all brackets."""
    cuts = [i for i, depth in enumerate(depths(words)) if words[i] == separator and not depth]
    parts = [words[start + 1 : stop] for start, stop in pairwise([-1, *cuts, len(words)])]
    if not all(parts):
        raise ValueError(f"there must be terms on both sides of {separator}")
    return parts
