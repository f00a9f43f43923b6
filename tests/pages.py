"""Run the manual's ``python`` blocks. A ``text`` block holds what the one before it printed."""

import contextlib
import io
import os
import shutil
import tempfile
import warnings
from pathlib import Path

from sybil import Sybil
from sybil.evaluators.python import PythonEvaluator
from sybil.parsers.markdown import CodeBlockParser

import pysal_nbx as nbx

ROOT = Path(__file__).parents[1]


def show_warning(message, category, *_, **__):
    if category is UserWarning:
        print(f"UserWarning: {message}")


def run(example):
    import matplotlib

    with (
        contextlib.chdir(example.namespace["__folder__"]),
        contextlib.redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(),
        matplotlib.rc_context({"savefig.dpi": 80}),
    ):
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = show_warning
        PythonEvaluator()(example)
    example.namespace["__printed__"] = printed.getvalue()


def check(example):
    printed, shown = (
        [line.rstrip() for line in text.splitlines()]
        for text in (example.namespace["__printed__"], example.parsed)
    )
    return None if printed == shown else "It printed:\n" + "\n".join(printed)


def open_page(names):
    names["__folder__"] = folder = Path(tempfile.mkdtemp())
    shutil.copytree(ROOT / "examples" / "data", folder / "examples" / "data")


def close_page(names):
    from matplotlib import pyplot

    nbx.unregister()
    pyplot.close("all")
    if os.environ.get("NBX_NEW_PICTURES"):
        for picture in names["__folder__"].glob("*.png"):
            shutil.copy(picture, ROOT / "docs" / "images")
    shutil.rmtree(names["__folder__"])


MANUAL = Sybil(
    [CodeBlockParser("python", run), CodeBlockParser("text", check)],
    path=str(ROOT),
    patterns=["README.md", "docs/*.md"],
    setup=open_page,
    teardown=close_page,
)
