"""The form of the public names: their docstrings, their types, and what stays private."""

import ast
import doctest
import inspect
import re
from functools import cached_property
from pathlib import Path

import pytest

import pysal_nbx as nbx

SOURCE = Path(nbx.__file__).parent


def public():
    for name in nbx.__all__:
        yield name, (item := getattr(nbx, name))
        if inspect.isclass(item):
            for member, method in inspect.getmembers(item, inspect.isroutine):
                ours = (getattr(method, "__module__", None) or "").startswith("pysal_nbx")
                is_public = member == "__call__" or not member.startswith("_")
                if ours and is_public and not isinstance(method, cached_property):
                    yield f"{name}.{member}", method


PUBLIC = dict(public())
FUNCTIONS = {name: item for name, item in PUBLIC.items() if inspect.isroutine(item)}


@pytest.mark.parametrize("name", PUBLIC)
def test_it_names_its_counterpart_in_r(name):
    assert re.search("In R: |R has no counterpart", PUBLIC[name].__doc__)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_its_arguments_and_result_have_a_type_and_a_description(name):
    signature, text = inspect.signature(FUNCTIONS[name]), inspect.getdoc(FUNCTIONS[name])
    arguments = {key: value for key, value in signature.parameters.items() if key != "self"}
    described = ", ".join(re.findall(r"^\**(\w[\w, ]*) : ", text, re.M))
    assert described == ", ".join(arguments)
    if signature.return_annotation is not None:
        assert "Returns\n-------" in text
    for argument in arguments.values():
        assert argument.annotation is not argument.empty
        assert "typing.Any" not in str(argument.annotation).split(" | ")


@pytest.mark.parametrize("name", [name for name in PUBLIC if ">>>" in PUBLIC[name].__doc__])
def test_its_example(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    try:
        assert not doctest.DocTestRunner().run(example).failed
    finally:
        nbx.unregister()


def test_the_reference_lists_every_name():
    page = (Path(__file__).parents[1] / "docs" / "api.rst").read_text()
    assert sorted(re.findall(r"^   (\w+)$", page, re.M)) == sorted(nbx.__all__)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


@pytest.mark.parametrize(
    "package", sorted(path.parent.name for path in SOURCE.glob("*/__init__.py"))
)
def test_no_private_name_of_another_package_is_used(package):
    """ruff's SLF rule exempts some files, and does not see imports."""
    trees = [ast.parse(path.read_text("utf-8")) for path in (SOURCE / package).rglob("*.py")]
    imported, read, defined = set(), set(), {"_replace", "_asdict"}
    for node in (node for tree in trees for node in ast.walk(tree)):
        if isinstance(node, ast.ImportFrom) and node.level >= 2:
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.FunctionDef | ast.AnnAssign):
            defined.add(getattr(node, "name", None) or getattr(node.target, "id", None))
        elif isinstance(node, ast.Attribute):
            is_own = isinstance(node.value, ast.Name) and node.value.id in ("self", "cls")
            (defined if is_own else read).add(node.attr)
    assert not list(filter(is_private, imported | (read - defined)))
