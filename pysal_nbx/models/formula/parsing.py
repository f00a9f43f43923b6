"""Split a formula into terms. formulaic sees a plain name in place of each factor."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import pairwise
from typing import Any

from ...support.messages import list_ids, warn
from .expressions import Expression, compile_factor, label_of
from .scope import Scope
from .syntax import QuotedNames

CONSTANT = "1"
_COLOUR_CODES = re.compile(r"\x1b\[[0-9;]*m")


@dataclass(frozen=True)
class Formula:
    # Each under the name that stands for it in ``terms``. The response is among them.
    factors: dict[str, Expression]
    response: str
    # formulaic's terms of the right side.
    terms: Any

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(name for one in self.factors.values() for name in one.columns))

    @property
    def regressors(self) -> list[str]:
        return _factor_names(self.terms)

    def labels(self, term: Any) -> tuple[str, ...]:
        return tuple(
            self.factors[factor.expr].label if factor.expr in self.factors else factor.expr
            for factor in term.factors
        )


def _factor_names(terms: Iterable[Any]) -> list[str]:
    factors = (factor for term in terms for factor in term.factors)
    names = (factor.expr for factor in factors if factor.eval_method.value != "literal")
    return list(dict.fromkeys(names))


@contextmanager
def _explained(text: str) -> Iterator[None]:
    try:
        yield
    except import_module("formulaic.errors").FormulaicError as error:
        cause = _COLOUR_CODES.sub("", str(error)).partition("\n")[0]
        raise ValueError(f"The formula {text!r} cannot be used: {cause}") from None


def _tokens(text: str) -> list[tuple[str, str]]:
    """Each with its kind. formulaic would cut a chain of calls after the first."""
    tokens: list[tuple[str, str]] = []
    for token in import_module("formulaic.parser.algos.tokenize").tokenize(text):
        if token.token.startswith(".") and tokens and tokens[-1][0] == "python":
            tokens[-1] = "python", tokens[-1][1] + token.token
        else:
            tokens.append((token.kind.value, token.token))
    return tokens


class _Skeleton:
    """A formula's tokens, with ``factor_0``, ``factor_1``, ... for its factors."""

    def __init__(self, text: str) -> None:
        self.quoted = QuotedNames()
        self.words: list[str] = []
        # For each such name: the code, and whether that is just a name.
        self.sources: dict[str, tuple[str, bool]] = {}
        self.labels: dict[str, str] = {}
        for kind, word in _tokens(self.quoted.hide(text)):
            if kind in ("name", "python"):
                self.words.append(self.name_for(word, kind == "name"))
            else:
                self.words.append("%in%" if word == "in" else word)

    def name_for(self, code: str, is_name: bool) -> str:
        label = label_of(code, is_name, self.quoted)
        for name, (_, other_is_name) in self.sources.items():
            if self.labels[name] == label and other_is_name == is_name:
                return name
        name = f"factor_{len(self.sources)}"
        self.sources[name] = code, is_name
        self.labels[name] = label
        return name

    def parsed(self) -> Any:
        return import_module("formulaic").Formula(" ".join(self.words))


def parse(text: str, columns: Collection[str], others: Sequence[str], scope: Scope) -> Formula:
    """A dot stands for those of ``others`` that the left side does not use."""
    if not isinstance(text, str):
        raise TypeError(f"The formula must be text such as 'y ~ x', not {type(text).__name__}.")
    with _explained(text):
        skeleton = _Skeleton(text)

    def compiled(name: str) -> Expression:
        return compile_factor(*skeleton.sources[name], skeleton.quoted, columns, scope)

    if "." in skeleton.words:
        _expand_dot(skeleton, [compiled(name) for name in _left_side(skeleton)], others)
    with _explained(text):
        parsed = skeleton.parsed()
    sides = [getattr(parsed, side, None) for side in ("lhs", "rhs")]
    if not all(isinstance(side, import_module("formulaic").SimpleFormula) for side in sides):
        raise ValueError(f"The formula {text!r} must have the form 'y ~ x1 + x2'.")
    responses = _factor_names(parsed.lhs)
    if len(responses) != 1 or len(parsed.lhs) != 1:
        raise ValueError(
            "The left of the formula must be one numeric variable, but gives "
            f"{list_ids([skeleton.labels[name] for name in responses])}. Put arithmetic in I(...)."
        )
    factors = {name: compiled(name) for name in [*responses, *_factor_names(parsed.rhs)]}
    return Formula(factors=factors, response=responses[0], terms=parsed.rhs)


def _left_side(skeleton: _Skeleton) -> list[str]:
    tilde = next((i for i, word in enumerate(skeleton.words) if word.startswith("~")), 0)
    return [word for word in skeleton.words[:tilde] if word in skeleton.sources]


def _expand_dot(skeleton: _Skeleton, left: list[Expression], others: Sequence[str]) -> None:
    used = {name for expression in left for name in expression.columns}
    names = []
    for name in others:
        if name not in used:
            skeleton.quoted.names.append(name)
            names.append(skeleton.name_for(f"_quoted_{len(skeleton.quoted.names) - 1}_", True))
    everything = f"({' + '.join(names)})" if names else CONSTANT
    skeleton.words = [everything if word == "." else word for word in skeleton.words]


def warn_of_idle_powers(text: str) -> None:
    """Among terms, a power makes interactions, and a single variable has none with itself."""
    skeleton = _Skeleton(text)
    for word, following in pairwise(skeleton.words):
        if word in skeleton.labels and following in ("^", "**"):
            label = skeleton.labels[word]
            warn(
                f"In a formula, {label}{following}2 is just {label}: a power among terms makes "
                f"interactions. For the square, write I({label}{following}2)."
            )


def terms_in(text: str) -> list[tuple[str, ...]]:
    """The terms of text such as "~ a + b:c", each as its factors' labels."""
    if text.strip() == CONSTANT:
        return [(CONSTANT,)]
    with _explained(text):
        skeleton = _Skeleton("0 + " + text.strip().removeprefix("~"))
        parsed = skeleton.parsed()
    if not isinstance(parsed, import_module("formulaic").SimpleFormula):
        raise ValueError(f"Expected terms such as 'x1 + x2', not {text!r}.")
    return [
        tuple(skeleton.labels.get(factor.expr, factor.expr) for factor in term.factors)
        for term in parsed
    ]
