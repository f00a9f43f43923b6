"""Read the effects that follow a formula's |."""

import ast
from collections.abc import Callable

from ..expressions import Expression
from .skeleton import Skeleton
from .terms import Absorbed


def absorbed_trees(term: list[str], skeleton: Skeleton) -> tuple[list[ast.expr], list[ast.expr]]:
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


def absorbed_groups(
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
