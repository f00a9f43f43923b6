"""Split a formula into terms. formulaic expands them, with a plain name in place of each factor."""

import ast
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from itertools import accumulate, pairwise, product
from typing import Any, NamedTuple

from .expressions import Expression, compile_factor
from .scope import Scope
from .syntax import NUMBER, as_arithmetic, label_of, parse_python, sides_of, words_of

CONSTANT = "1"
RESPONSE = "response"
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")
_SIGNS = ("", "+", "-")


class Absorbed(NamedTuple):
    """The effects of each combination of some factors' levels, or the slopes in one more factor."""

    label: str
    factors: tuple[str, ...]
    slope: str | None = None


@dataclass(frozen=True)
class Formula:
    # Each under the name that stands for it in ``terms``, and the left side under RESPONSE.
    factors: dict[str, Expression]
    # formulaic's terms of the right side.
    terms: Any
    # Warnings of what R takes too, but its author can hardly have meant.
    doubts: list[str]
    # The factors on both sides of each "/".
    nested: list[tuple[str, str]]
    absorbed: list[Absorbed]
    # With brackets [p ~ z]: the terms with the instruments in place of the endogenous ones; and
    # the terms of each of those two kinds, as their factors' labels.
    first_stage: Any = None
    endogenous: frozenset[frozenset[str]] = frozenset()
    instruments: frozenset[frozenset[str]] = frozenset()

    def columns_of(self, factors: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(name for key in factors for name in self.factors[key].columns))

    @property
    def columns(self) -> list[str]:
        return self.columns_of(self.factors)

    @property
    def right_side(self) -> list[str]:
        """The factors of the regressors and of the absorbed effects."""
        return [*self.regressors, *(name for name in self.factors if name.startswith("absorbed"))]

    @property
    def regressors(self) -> list[str]:
        return factor_names(self.terms)

    @property
    def regressor_columns(self) -> list[str]:
        return self.columns_of(self.regressors)

    def labels(self, term: Any) -> tuple[str, ...]:
        return tuple(
            self.factors[factor.expr].label if factor.expr in self.factors else factor.expr
            for factor in term.factors
        )


def factor_names(terms: Iterable[Any]) -> list[str]:
    names = (factor.expr for term in terms for factor in term.factors)
    return list(dict.fromkeys(name for name in names if not NUMBER.fullmatch(name)))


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

    def name_for(self, tree: ast.expr) -> str:
        for name, other in self.trees.items():
            if label_of(other) == label_of(tree) and type(other) is type(tree):
                return name
        name = f"factor_{len(self.trees)}"
        self.trees[name] = tree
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
        return import_module("formulaic").Formula(" ".join(words))


def depths(words: Sequence[str]) -> list[int]:
    """Within how many brackets each word stands."""
    return list(accumulate((word in ("(", "[")) - (word in (")", "]")) for word in words))


def _in_context(words: list[str]) -> Iterator[tuple[str, str, str, int]]:
    return zip(["", *words], words, [*words[1:], ""], depths(words), strict=False)


def as_in_r(words: list[str], skeleton: Skeleton) -> list[str]:
    """The words as formulaic must get them: it misreads ``%in%``, and takes ``1/a`` for ``a``."""
    for before, word, after, depth in _in_context(words):
        if word == "%in%" and after not in skeleton.trees:
            raise ValueError("%in% must be followed by one variable. Write the terms with ':'")
        if not NUMBER.fullmatch(word) or before in ("^", "**"):
            continue
        is_constant = word in ("0", "1") and not depth and before in _SIGNS and after in _SIGNS
        is_scale = float(word) not in (0, 1) and ":" in (before, after)
        if not is_constant and not is_scale:
            raise ValueError(
                f"the number in {skeleton.shown([before, word, after])!r} has no meaning among the "
                "terms. Put arithmetic in I(...), as in I(1 / x) or I((x - 1)^2)"
            )
    return [":" if word == "%in%" else word for word in words]


def _doubts(words: list[str], skeleton: Skeleton) -> Iterator[str]:
    for word, following, _, _ in _in_context(words):
        if word in skeleton.trees and following in ("^", "**"):
            label = skeleton.label(word)
            yield (
                f"In a formula, {label}{following}2 is just {label}: a power among terms makes "
                f"interactions. For the square, write I({label}{following}2)."
            )
    outer = [place for place, depth in enumerate(depths(words)) if not depth]
    signs = [place for place in outer if words[place] in _SIGNS]
    for start, stop in zip(signs, [*signs[1:], len(words)], strict=False):
        removed = words[start + 1 : stop]
        if words[start] == "-" and not skeleton.trees.keys().isdisjoint(removed):
            before, after = (skeleton.expanded(words[:end] or [CONSTANT]) for end in (start, stop))
            if len(before) == len(after):
                yield (
                    f"Among terms, - removes a term, and {skeleton.shown(removed)} is not there "
                    "to remove. For a difference, write I(a - b)."
                )


def _with_dot(words: list[str], skeleton: Skeleton, others: Iterable[str]) -> list[str]:
    if "." not in words:
        return words
    names = [skeleton.name_for(ast.Name(f"`{name}`", ast.Load())) for name in others]
    everything = ["(", *" + ".join(names).split(), ")"] if names else [CONSTANT]
    return [part for word in words for part in (everything if word == "." else [word])]


def _split(words: list[str], separator: str) -> list[list[str]]:
    """The parts between the separators that stand outside all brackets."""
    cuts = [i for i, depth in enumerate(depths(words)) if words[i] == separator and not depth]
    parts = [words[start + 1 : stop] for start, stop in pairwise([-1, *cuts, len(words)])]
    if not all(parts):
        raise ValueError(f"there must be terms on both sides of {separator}")
    return parts


def _absorbed_trees(term: list[str], skeleton: Skeleton) -> tuple[list[ast.expr], list[ast.expr]]:
    """The factors of a term such as ``state:year`` or ``unit[t]``, and those of its slopes."""
    names = term[::2]
    is_valid = len(term) % 2 and set(term[1::2]) <= {":", "^"} and set(names) <= set(skeleton.trees)
    trees = [skeleton.trees[name] for name in names] if is_valid else []
    slopes: list[ast.expr] = []
    if trees and isinstance(last := trees[-1], ast.Subscript):
        trees[-1] = last.value
        slopes = last.slice.elts if isinstance(last.slice, ast.Tuple) else [last.slice]
    if not trees or any(isinstance(slope, ast.List) for slope in slopes):
        raise ValueError(
            f"{skeleton.shown(term)!r} names no effects. After |, write terms such as "
            "zone + state:year + unit[t]"
        )
    return trees, slopes


def _absorbed(
    trees: list[ast.expr],
    slopes: list[ast.expr],
    factors: dict[str, Expression],
    compiled: Callable[[ast.expr], Expression],
) -> list[Absorbed]:
    """The intercepts, and then the slopes. Their expressions are added to ``factors``."""

    def added(expression: Expression) -> str:
        name = f"absorbed_{len(factors)}"
        factors[name] = expression
        return name

    levels = [compiled(tree).as_category() for tree in trees]
    label = ":".join(expression.label for expression in levels)
    names = tuple(map(added, levels))
    groups = [Absorbed(label, names)]
    for slope in map(compiled, slopes):
        groups.append(Absorbed(f"{label}[{slope.label}]", names, added(slope)))
    return groups


class _Stages(NamedTuple):
    """The words of a right side, with each [p ~ z] read as its one side and as its other."""

    second: list[str]
    first: list[str]
    # Just the terms within the brackets.
    endogenous: list[str]
    instruments: list[str]


def _stages(words: list[str]) -> _Stages:
    stages = _Stages([], [], [], [])
    place = 0
    while "[" in words[place:]:
        start = words.index("[", place)
        stop = words.index("]", start) if "]" in words[start:] else len(words)
        inside = words[start + 1 : stop]
        before = words[start - 1] if start else ""
        after = "".join(words[stop + 1 : stop + 2])
        is_a_summand = before in ("", "+") and after in _SIGNS and depths(words)[start] == 1
        sides = _split(inside, "~")
        if not is_a_summand or len(sides) != 2 or {".", "0", "1", "["} & set(inside):
            raise ValueError(
                "brackets must be added to the other terms, and name regressors and their "
                "instruments, as in y ~ x + [p + p:x ~ z + z:x]"
            )
        left, right = (["(", *side, ")"] for side in sides)
        stages.second.extend([*words[place:start], *left])
        stages.first.extend([*words[place:start], *right])
        stages.endogenous.extend(["+", *left])
        stages.instruments.extend(["+", *right])
        place = stop + 1
    for whole in (stages.second, stages.first):
        whole.extend(words[place:])
    return stages


def _with_instruments(formula: Formula, stages: _Stages) -> Formula:
    """What holds an endogenous regressor is endogenous too, so it must not pass for exogenous."""
    endogenous, instruments = (
        Skeleton.expanded(["0", *side]) for side in (stages.endogenous, stages.instruments)
    )
    first_stage = Skeleton.expanded(stages.first)
    doubts = list(formula.doubts)
    for term, other in product(endogenous, first_stage):
        own, others = factor_names([term]), factor_names([other])
        label, other_label = (":".join(formula.labels(one)) for one in (term, other))
        if set(own) <= set(others):
            raise ValueError(
                f"{label} is endogenous, so {other_label} can be neither an exogenous regressor "
                "nor an instrument. Have it only on the left within the brackets"
            )
        present = [name for name in others if not formula.factors[name].looks_back]
        if set(formula.columns_of(own)) <= set(formula.columns_of(present)):
            doubts.append(
                f"{other_label} counts as exogenous, though it is made of the same variables as "
                f"the endogenous {label}. If it is not, put it on the left within the brackets."
            )

    def as_sets(terms: Any) -> frozenset[frozenset[str]]:
        return frozenset(frozenset(formula.labels(term)) for term in terms)

    return replace(
        formula,
        doubts=doubts,
        first_stage=first_stage,
        endogenous=as_sets(endogenous),
        instruments=as_sets(instruments),
    )


def parse(text: str, columns: Collection[str], others: Sequence[str], scope: Scope) -> Formula:
    """A dot stands for those of ``others`` that the left side does not use."""
    if not isinstance(text, str):
        raise TypeError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    with explained(text):
        left, right = sides_of(text)
    response = compile_factor(parse_python(as_arithmetic(left), columns), columns, scope)
    skeleton = Skeleton(columns)
    with explained(text):
        words, *after_bars = _split(skeleton.words(right), "|")
        if len(after_bars) > 1:
            raise ValueError("it may have one | only. Instruments stand in brackets: [p ~ z]")
    factors = {RESPONSE: response}
    absorbed = []
    for term in _split(after_bars[0], "+") if after_bars else []:
        with explained(text):
            trees = _absorbed_trees(term, skeleton)
        absorbed += _absorbed(
            *trees, factors, partial(compile_factor, columns=columns, scope=scope)
        )
    with explained(text):
        stages = _stages(as_in_r(words, skeleton))
    for name in dict.fromkeys([*stages.endogenous, *stages.instruments]):
        if name in skeleton.trees:
            factors[name] = compile_factor(skeleton.trees[name], columns, scope)
    used = {name for expression in factors.values() for name in expression.columns}
    unused = [one for one in others if one not in used]
    with explained(text):
        words = _with_dot(stages.second, skeleton, unused)
        terms = skeleton.expanded(words)
        doubts = list(_doubts(words, skeleton))
    for name in factor_names(terms):
        factors[name] = compile_factor(skeleton.trees[name], columns, scope)
    nested = [
        (outer, inner)
        for outer, word, inner, _ in _in_context(words)
        if word == "/" and outer in factors and inner in factors
    ]
    formula = Formula(factors=factors, terms=terms, doubts=doubts, nested=nested, absorbed=absorbed)
    if not stages.endogenous:
        return formula
    with explained(text):
        first = _with_dot(stages.first, skeleton, unused)
        return _with_instruments(formula, stages._replace(first=first))


def terms_in(text: str, columns: Collection[str]) -> list[tuple[str, ...]]:
    """The terms of text such as "~ a + b:c", each as its factors' labels."""
    if text.strip() == CONSTANT:
        return [(CONSTANT,)]
    skeleton = Skeleton(columns)
    with explained(text):
        words = as_in_r(skeleton.words("0 + " + text.strip().removeprefix("~")), skeleton)
        terms = skeleton.expanded(words)
    return [tuple(skeleton.label(factor.expr) for factor in term.factors) for term in terms]
