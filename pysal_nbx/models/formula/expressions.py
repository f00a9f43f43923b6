"""One factor of a formula, compiled so that its calls pass through an ``Evaluation``."""

import ast
from collections.abc import Collection
from dataclasses import dataclass
from types import CodeType
from typing import Any

from .scope import Scope
from .syntax import Binder, Calls, Column, QuotedNames, columns_in, opens_a_scope, parse_python

# Arguments that list values to look up, and so may be of any length.
_LOOKUP_METHODS = ("map", "isin", "replace", "get")
_LOOKUP_KEYWORDS = ("knots", "levels", "bins", "labels", "categories", "contrasts")


@dataclass(frozen=True)
class TimeLag:
    """A call of ``lag`` or ``diff``."""

    is_difference: bool
    # The columns that the earlier row must have.
    required_columns: frozenset[str]
    # Whether the expression deals with the rows that have no earlier one.
    is_mended: bool


@dataclass(frozen=True)
class Expression:
    label: str
    code: CodeType
    columns: tuple[str, ...]
    required_columns: frozenset[str]
    objects: dict[str, object]
    # The caller's names that it uses.
    borrowed: dict[str, object]
    # By the number of the call.
    time_lags: dict[int, TimeLag]
    is_bare_column: bool
    may_follow_row_order: bool
    spells_numbers: bool

    @property
    def looks_back(self) -> bool:
        return bool(self.time_lags)


def label_of(code: str, is_name: bool, quoted: QuotedNames) -> str:
    """The factor's name, however it was spaced."""
    if is_name:
        return quoted.show(code, "")
    tree = parse_python(code, quoted)
    return quoted.show(ast.unparse(tree), "" if isinstance(tree, ast.Name) else "`")


def compile_factor(
    code: str, is_name: bool, quoted: QuotedNames, columns: Collection[str], scope: Scope
) -> Expression:
    label = label_of(code, is_name, quoted)
    binder = Binder(columns, scope, quoted)
    tree = binder.column(label) if is_name else binder.visit(parse_python(code, quoted))
    if not binder.columns:
        values = [name for name, item in binder.objects.items() if not name.endswith("_called_")]
        own = [name for name in values if name not in ("np", "pd")]
        raise binder.missing(own[0] if own else label)
    calls = Calls(binder.objects)
    required_columns = frozenset(calls.required_columns(tree))
    may_follow_row_order = calls.may_follow_row_order(tree)
    spells_numbers = calls.spells_numbers(tree)
    router = _Router(calls, calls.mended(tree))
    routed = ast.fix_missing_locations(ast.Expression(router.visit(tree)))
    return Expression(
        label=label,
        code=compile(routed, "<formula>", "eval"),
        columns=tuple(binder.columns),
        objects=binder.objects,
        borrowed=binder.borrowed,
        time_lags=router.time_lags,
        is_bare_column=isinstance(tree, Column),
        required_columns=required_columns,
        may_follow_row_order=may_follow_row_order,
        spells_numbers=spells_numbers,
    )


def _hook(name: str, *arguments: ast.expr, keywords: list[ast.keyword] | None = None) -> ast.Call:
    method = ast.Attribute(ast.Name("_evaluation_", ast.Load()), name, ast.Load())
    return ast.Call(method, list(arguments), keywords or [])


class _Router(ast.NodeTransformer):
    """Sends calls on columns to ``Evaluation.call``, and the caller's values to ``outside``."""

    def __init__(self, calls: Calls, mended: list[ast.AST]) -> None:
        self._calls = calls
        self._mended = mended
        self._count = 0
        self.time_lags: dict[int, TimeLag] = {}

    def visit(self, node: ast.AST) -> Any:
        if opens_a_scope(node) or isinstance(node, Column):
            return node
        if not isinstance(node, ast.expr) or columns_in(node):
            return super().visit(node)
        has_names = any(isinstance(inner, ast.Name) for inner in ast.walk(node))
        if not has_names or isinstance(node, ast.Starred | ast.Slice):
            return node
        return _hook("outside", node, ast.Constant(ast.unparse(node).replace("_called_", "")))

    def visit_Subscript(self, node: ast.Subscript) -> ast.expr:
        if columns_in(node.value):
            self.generic_visit(node)
        else:  # a table that is looked up by a column
            node.slice = self.visit(node.slice)
        return node

    def visit_Call(self, node: ast.Call) -> ast.expr:
        self._count += 1
        number = self._count
        if self._calls.is_in_time(node):
            self.time_lags[number] = TimeLag(
                is_difference=ast.unparse(node.func).startswith("diff"),
                required_columns=frozenset(
                    self._calls.required_columns(ast.Tuple(node.args, ast.Load()))
                ),
                is_mended=any(node is other for other in self._mended),
            )
        function = self.visit(node.func) if columns_in(node.func) else node.func
        if getattr(node.func, "attr", "") in _LOOKUP_METHODS:
            arguments = [self.visit(item) if columns_in(item) else item for item in node.args]
        else:
            arguments = [self.visit(item) for item in node.args]
        for keyword in node.keywords:
            if keyword.arg not in _LOOKUP_KEYWORDS or columns_in(keyword):
                keyword.value = self.visit(keyword.value)
        return _hook("call", ast.Constant(number), function, *arguments, keywords=node.keywords)
