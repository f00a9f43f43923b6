"""The page of methods and the code point to each other."""

import re

import pytest
from helpers import ROOT

PAGE = (ROOT / "docs/methods.md").read_text(encoding="utf-8")
MODULES = [
    path for path in (ROOT / "pysal_nbx/estimation").rglob("*.py") if path.stem != "__init__"
]


@pytest.mark.parametrize("path", sorted(MODULES), ids=lambda path: path.stem)
def test_each_module_names_its_section(path):
    (section,) = re.findall(r'Methods: "(.*?)"', path.read_text(encoding="utf-8"))
    assert f"\n## {section}\n" in PAGE


def test_the_tests_that_it_names_exist():
    named = re.findall(r"`(tests/.*?)`", PAGE)
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []
