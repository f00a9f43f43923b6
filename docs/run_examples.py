"""Run a page's ``python`` blocks. A ``text`` block straight after one holds what it prints."""

import contextlib
import io
import re
import warnings
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot

import pysal_nbx as nbx

EXAMPLE = re.compile(
    r"(?P<block>```python\n(?P<code>.*?)```\n)(?P<shown>\n```text\n.*?```\n)?", re.S
)


def show_warning(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
    if category is UserWarning:
        print(f"UserWarning: {message}")


def with_fresh_output(page: Path, folder: Path) -> str:
    """The page's text after running it in ``folder``. Its blocks share their variables."""
    text, names = page.read_text("utf-8"), {"__name__": "__main__"}

    def run(example: re.Match[str]) -> str:
        # Padding makes a traceback's line numbers those of the page.
        padding = "\n" * text.count("\n", 0, example.start("code"))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(padding + example["code"], str(page), "exec"), names)
        lines = "".join(line.rstrip() + "\n" for line in printed.getvalue().splitlines())
        return example["block"] + (f"\n```text\n{lines}```\n" if example["shown"] else "")

    matplotlib.use("Agg")
    matplotlib.rcParams["savefig.dpi"] = 80
    with contextlib.chdir(folder), warnings.catch_warnings():
        warnings.showwarning = show_warning
        try:
            return EXAMPLE.sub(run, text)
        finally:
            nbx.unregister()
            pyplot.close("all")
