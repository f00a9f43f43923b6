"""The API reference, as Markdown, from the docstrings."""

import dataclasses
import inspect
import re
from functools import cached_property
from typing import Any

import pysal_nbx as nbx

SECTIONS = {
    "weights": "Weights",
    "build": "Builders",
    "io": "Files and conversions",
    "jacobian": "Log-determinants",
    "models": "Models",
    "stats": "Autocorrelation",
    "plotting": "Plots",
}


def signature(function: Any) -> str:
    parameters = inspect.signature(function).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return str(inspect.Signature(bare))


def prose(docstring: str) -> str:
    """Outside code spans, a star is multiplication and not emphasis."""
    parts = inspect.cleandoc(docstring).split("``")
    parts[::2] = [re.sub(r"([*<])", r"\\\1", part).replace(r"\<", "&lt;") for part in parts[::2]]
    return "`".join(parts)


def entry(name: str, item: Any, level: int) -> list[str]:
    lines = [f"{'#' * level} {name}"]
    if dataclasses.is_dataclass(item) or hasattr(item, "_fields"):
        fields = [f"`{field}`" for field in item.__annotations__ if not field.startswith("_")]
        lines.append(f"Fields: {', '.join(fields)}.")
    elif inspect.isfunction(item) or item is nbx.W:
        lines.append(f"`{name}{signature(item)}`")
    lines.append(prose(item.__doc__))
    for key, member in vars(item).items() if inspect.isclass(item) else ():
        documented = inspect.isfunction(member) or isinstance(member, property | cached_property)
        if documented and not key.startswith("_"):
            lines += entry(f"{name}.{key}", member, level + 1)
    return lines


def api_page() -> str:
    blocks = [
        "# API reference",
        "Made from the docstrings by `python docs/build.py --update`. Every `w` may be anything "
        "that `as_w` takes, such as a libpysal `W` or `Graph`.",
    ]
    for package, title in SECTIONS.items():
        blocks.append(f"## {title}")
        items = {name: getattr(nbx, name) for name in nbx.__all__}
        for name in sorted(items, key=lambda name: (name != "W", name[0].isupper(), name)):
            if items[name].__module__.split(".")[1] == package:
                blocks += entry(name, items[name], 3)
    return "\n\n".join(blocks) + "\n"
