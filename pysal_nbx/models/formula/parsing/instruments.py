"""Read the brackets [p ~ z], which name endogenous regressors and their instruments."""

from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from .skeleton import SIGNS, Skeleton, depths, split_at
from .terms import Formula, factor_names


class Stages(NamedTuple):
    """The words of a right side, with each [p ~ z] read as its one side and as its other."""

    second: list[str]
    first: list[str]
    # Just the terms within the brackets.
    endogenous: list[str]
    instruments: list[str]


def stages_of(words: list[str]) -> Stages:
    stages = Stages([], [], [], [])
    place = 0
    while "[" in words[place:]:
        start = words.index("[", place)
        stop = words.index("]", start) if "]" in words[start:] else len(words)
        inside = words[start + 1 : stop]
        before = words[start - 1] if start else ""
        after = "".join(words[stop + 1 : stop + 2])
        is_a_summand = before in ("", "+") and after in SIGNS and depths(words)[start] == 1
        sides = split_at(inside, "~")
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


def with_instruments(formula: Formula, stages: Stages) -> Formula:
    """What holds an endogenous regressor is endogenous too, so it must not pass for exogenous."""
    endogenous, instruments = (
        Skeleton.expanded(["0", *side]) for side in (stages.endogenous, stages.instruments)
    )
    first_stage = Skeleton.expanded(stages.first)
    warnings = list(formula.warnings)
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
            warnings.append(
                f"{other_label} counts as exogenous, though it is made of the same variables as "
                f"the endogenous {label}. If it is not, put it on the left within the brackets."
            )

    def as_sets(terms: Any) -> frozenset[frozenset[str]]:
        return frozenset(frozenset(formula.labels(term)) for term in terms)

    return replace(
        formula,
        warnings=warnings,
        first_stage=first_stage,
        endogenous=as_sets(endogenous),
        instruments=as_sets(instruments),
    )
