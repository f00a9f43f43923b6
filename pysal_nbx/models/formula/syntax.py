"""Read the Python of one factor: which columns it uses, and how."""

import ast
import builtins
import io
import re
import tokenize
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

from .columns import missing_column
from .scope import Scope, built_in_names, in_time

# Text in quotes, which is left alone, or a name in backticks.
_QUOTED = re.compile(r""""(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|`([^`]*)`""")
_PLACEHOLDER = re.compile(r"_quoted_([0-9]+)_")
# Calls that give a missing value a meaning, so that its row need not be dropped.
_MENDING = frozenset(
    {"fillna", "isna", "isnull", "notna", "notnull", "isnan", "isfinite", "nan_to_num"}
    | {"combine_first", "fmax", "fmin", "ffill", "bfill", "interpolate", "nan"}
)
# Calls whose result follows the order of the rows.
_SEQUENTIAL = frozenset(
    {"shift", "diff", "pct_change", "roll", "rolling", "expanding", "ewm"}
    | {"cumsum", "cumprod", "cummax", "cummin", "ffill", "bfill", "interpolate"}
)
_NESTED_SCOPES = (ast.Lambda, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)


@dataclass
class QuotedNames:
    """Names in backticks, which placeholders stand for while a formula is parsed."""

    names: list[str] = field(default_factory=list)

    def hide(self, text: str) -> str:
        def placeholder(match: re.Match[str]) -> str:
            if match[1] is None:
                return match[0]
            if match[1] not in self.names:
                self.names.append(match[1])
            return f"_quoted_{self.names.index(match[1])}_"

        return _QUOTED.sub(placeholder, text)

    def show(self, text: str, mark: str = "`") -> str:
        return _PLACEHOLDER.sub(lambda match: mark + self.names[int(match[1])] + mark, text)


def parse_python(code: str, quoted: QuotedNames) -> ast.expr:
    """``^`` is a power, as in R and Stata. It is swapped as a token, so it binds as one too."""
    try:
        tokens = tokenize.generate_tokens(io.StringIO(f"({code})").readline)
        words = [(token.type, "**" if _is_caret(token) else token.string) for token in tokens]
        return ast.parse(tokenize.untokenize(words), mode="eval").body
    except (SyntaxError, tokenize.TokenError):
        raise ValueError(
            f"The term {quoted.show(code)!r} cannot be used: it is not valid Python. For R's "
            "as.factor(x), write C(x) or factor(x). Put an unusual column name in backticks."
        ) from None


def _is_caret(token: tokenize.TokenInfo) -> bool:
    return token.type == tokenize.OP and token.string == "^"


class Column(ast.Name):
    """A name that stands for a column of the data."""

    column: str


def column_key(number: int) -> str:
    return f"_column_{number}_"


class Binder(ast.NodeTransformer):
    """Settles what each name means. A column comes first, except where a function is called."""

    def __init__(self, columns: Collection[str], scope: Scope, quoted: QuotedNames) -> None:
        self._available = columns
        self._scope = scope
        self._quoted = quoted
        # The arguments of the lambdas and comprehensions around the node being visited.
        self._local: set[str] = set()
        self.columns: list[str] = []
        # What the other names stand for, and which of them are the caller's.
        self.objects: dict[str, object] = {}
        self.borrowed: dict[str, object] = {}

    def visit(self, node: ast.AST) -> Any:
        if not opens_a_scope(node):
            return super().visit(node)
        outer = set(self._local)
        for inner in ast.walk(node):
            if isinstance(inner, ast.arg):
                self._local.add(inner.arg)
            elif isinstance(inner, ast.Name) and isinstance(inner.ctx, ast.Store):
                self._local.add(inner.id)
        bound = self.generic_visit(node)
        self._local = outer
        return bound

    def column(self, name: str) -> Column:
        if name not in self._available:
            raise self.missing(name)
        if name not in self.columns:
            self.columns.append(name)
        node = Column(column_key(self.columns.index(name)), ast.Load())
        node.column = name
        return node

    def missing(self, name: str) -> ValueError:
        error = missing_column(name, self._available)
        if name in self._scope and not callable(self._scope[name]):
            return ValueError(f"{error} To use your own {name}, add it to the data.")
        return error

    def visit_Name(self, node: ast.Name) -> ast.expr:
        if node.id in self._local:
            return node
        name = self._quoted.show(node.id, "")
        if name in self._available or name != node.id:
            return self.column(name)
        if not self._look_up(name, name, must_be_callable=False):
            raise self.missing(name)
        return node

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        dotted = ast.unparse(node)
        if dotted in self._available:
            return self.column(dotted)
        if isinstance(node.value, ast.Name) and self._is_module(node.value.id):
            self._look_up(node.value.id, node.value.id, must_be_callable=False)
            return node
        return self.generic_visit(node)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        function = node.func
        if not isinstance(function, ast.Name) or function.id in self._local:
            return self.generic_visit(node)
        if function.id == "Q" and node.args and isinstance(node.args[0], ast.Constant):
            return self.column(str(node.args[0].value))
        # A name may be both a function and a value, as in scale(x * scale).
        key = f"{function.id}_called_"
        if not self._look_up(function.id, key, must_be_callable=True):
            raise ValueError(
                f"The formula calls the unknown function {function.id!r}. Define or import it "
                "where the call is made, or take it from NumPy, as in np.arcsinh(x)."
            )
        node.args = [self.visit(argument) for argument in node.args]
        node.keywords = [self.visit(keyword) for keyword in node.keywords]
        node.func = ast.Name(key, ast.Load())
        return node

    def _is_module(self, name: str) -> bool:
        return isinstance(self._scope.get(name, built_in_names().get(name)), ModuleType)

    def _look_up(self, name: str, key: str, must_be_callable: bool) -> bool:
        for names in (self._scope, built_in_names(), vars(builtins)):
            if name in names and (callable(names[name]) or not must_be_callable):
                self.objects[key] = names[name]
                if names is self._scope:
                    self.borrowed[name] = names[name]
                return True
        return False


def columns_in(tree: ast.AST) -> set[str]:
    return {node.column for node in ast.walk(tree) if isinstance(node, Column)}


def opens_a_scope(node: ast.AST) -> bool:
    return isinstance(node, _NESTED_SCOPES)


@dataclass(frozen=True)
class Calls:
    """Facts about the calls in a bound expression. ``objects`` has what its names stand for."""

    objects: dict[str, object]

    def is_in_time(self, node: ast.AST) -> bool:
        """Whether it is a call of ``lag`` or ``diff``."""
        if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
            return False
        return self.objects.get(node.func.id) is in_time

    def _words(self, node: ast.AST) -> set[str]:
        """The name of a call, and for the user's own function the names in its body."""
        if not isinstance(node, ast.Call) or self.is_in_time(node):
            return set()
        if isinstance(node.func, ast.Attribute):
            return {node.func.attr}
        function = self.objects.get(getattr(node.func, "id", ""))
        if any(function is known for known in built_in_names().values()):
            return set()
        body = getattr(getattr(function, "__code__", None), "co_names", ())
        return {getattr(function, "__name__", ""), *body} - {"nan"}

    def mended(self, tree: ast.AST) -> list[ast.AST]:
        """The nodes whose missing values some call deals with."""
        mending = [node for node in ast.walk(tree) if self._mends(node)]
        return [inner for node in mending for inner in ast.walk(node)]

    def _mends(self, node: ast.AST) -> bool:
        words = self._words(node)
        if "replace" in words and isinstance(node, ast.Call) and node.args:
            words = {getattr(inner, "attr", "") for inner in ast.walk(node.args[0])}
        return not _MENDING.isdisjoint(words)

    def required_columns(self, tree: ast.AST) -> set[str]:
        """Those that a row must have. A comparison would make False of a missing value."""
        mended = {node.column for node in self.mended(tree) if isinstance(node, Column)}
        return set(self._columns_of_this_period(tree)) - mended

    def _columns_of_this_period(self, node: ast.AST) -> Iterator[str]:
        if isinstance(node, Column):
            yield node.column
        if not self.is_in_time(node):
            for child in ast.iter_child_nodes(node):
                yield from self._columns_of_this_period(child)

    def may_follow_row_order(self, tree: ast.AST) -> bool:
        return any(not _SEQUENTIAL.isdisjoint(self._words(node)) for node in ast.walk(tree))

    def spells_numbers(self, tree: ast.AST) -> bool:
        """Whether it may turn a number into text, where 7 and 7.0 differ."""
        for node in ast.walk(tree):
            words = {getattr(node, part, None) for part in ("id", "attr")} | self._words(node)
            if isinstance(node, ast.Constant):
                words.add(node.value)
            if isinstance(node, ast.JoinedStr) or words & {"str", "string", "str_called_"}:
                return True
        return False
