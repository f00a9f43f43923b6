"""Multiply out a right side's operators, in formulaic's order and without its recursion."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

# Its factors, in the order in which they were first written.
Term: TypeAlias = tuple[str, ...]
# Under the set of each one's factors, in order.
Terms: TypeAlias = dict[frozenset[str], Term]

MOST_TERMS = 2_000
DEEPEST = 100
_MOST_PRODUCTS = 500_000
_TOO_MANY = (
    f"it has more than {MOST_TERMS:,} terms once multiplied out. Use fewer terms or lower powers"
)


def _distinct(terms: Iterable[Term]) -> Terms:
    distinct: Terms = {}
    for term in terms:
        distinct.setdefault(frozenset(term), term)
        if len(distinct) > MOST_TERMS:
            raise ValueError(_TOO_MANY)
    return distinct


def _interactions(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise ValueError(_TOO_MANY)
    return _distinct(tuple(dict.fromkeys(a + b)) for a in left.values() for b in right.values())


def _union(*parts: Terms) -> Terms:
    return _distinct(term for part in parts for term in part.values())


def _power(terms: Terms, exponent: int) -> Terms:
    result = terms
    for _ in range(exponent - 1):
        earlier, result = result, _interactions(result, terms)
        if list(earlier.values()) == list(result.values()):
            break
    return result


def _nested(outer: Terms, inner: Terms) -> Terms:
    together = tuple(dict.fromkeys(factor for term in outer.values() for factor in term))
    return _union(outer, _interactions(_distinct([together]), inner))


class _Reader:
    """Each method reads one level of precedence: + and -, then * and /, then :, then ^."""

    def __init__(self, words: Sequence[str]) -> None:
        self._waiting = list(reversed(words))
        self._depth = 0

    def _take(self, *operators: str) -> str | None:
        return self._waiting.pop() if self._waiting and self._waiting[-1] in operators else None

    def whole(self) -> Terms:
        terms = self._sum(_distinct([("1",)]))
        if self._waiting:
            raise ValueError(
                "a bracket is never opened, or two terms have no operator between them"
            )
        return terms

    def _sum(self, terms: Terms) -> Terms:
        while True:
            is_removed = False
            while sign := self._take("+", "-"):
                is_removed ^= sign == "-"
            if self._take("0"):
                is_removed = not is_removed
                self._waiting.append("1")
            for key, term in self._product().items():
                if is_removed:
                    terms.pop(key, None)
                else:
                    terms.setdefault(key, term)
            if len(terms) > MOST_TERMS:
                raise ValueError(_TOO_MANY)
            if not self._waiting or self._waiting[-1] not in ("+", "-"):
                return terms

    def _product(self) -> Terms:
        terms = self._interaction()
        while operator := self._take("*", "/", "%in%"):
            right = self._interaction()
            if operator == "*":
                terms = _union(terms, right, _interactions(terms, right))
            elif operator == "/":
                terms = _nested(terms, right)
            else:  # as formulaic reads it, and so fits that early versions stored
                terms = _nested(right, terms)
        return terms

    def _interaction(self) -> Terms:
        terms = self._raised()
        while self._take(":"):
            terms = _interactions(terms, self._raised())
        return terms

    def _raised(self) -> Terms:
        terms = self._operand()
        if not self._take("^", "**"):
            return terms
        exponent = self._waiting.pop() if self._waiting else ""
        if not exponent.isdigit() or not int(exponent):
            raise ValueError("a power among terms must be a positive whole number")
        return _power(terms, int(exponent))

    def _operand(self) -> Terms:
        if self._take("("):
            self._depth += 1
            if self._depth > DEEPEST:
                raise ValueError(f"it has brackets more than {DEEPEST} deep")
            terms = self._sum({})
            if not self._take(")"):
                raise ValueError(
                    "a bracket is never closed, or two terms have no operator between them"
                )
            self._depth -= 1
            return terms
        word = self._waiting.pop() if self._waiting else ""
        if not word.replace(".", "", 1).replace("_", "").isalnum():
            raise ValueError("an operator lacks a term on one side")
        return _distinct([(word,)])


def expand(words: Sequence[str]) -> list[Term]:
    """The terms, with the constant unless the words remove it."""
    return list(_Reader(words).whole().values())
