"""The names that a formula may use besides the table's columns."""

import copy
import inspect
import numbers
import sys
from collections.abc import Mapping
from datetime import date, timedelta
from importlib import import_module
from types import FrameType, ModuleType
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ...weights.w import W

Scope: TypeAlias = Mapping[str, Any]
# They call ``fit`` on behalf of the script that gave them the work.
_POOLS = ("joblib", "concurrent", "multiprocessing", "threading", "dask")
_CONTAINERS = list | tuple | dict | set | np.ndarray | pd.Series | pd.Index
_STORED = numbers.Number | np.generic | str | range | date | timedelta | W | _CONTAINERS


def callers_names() -> Scope:
    """What a line of code beside the call would see."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("pysal_nbx"):
        frame = frame.f_back
    if frame is None:
        return {}
    if frame.f_globals.get("__name__", "").partition(".")[0] in _POOLS:
        return dict(vars(sys.modules["__main__"]))
    names = dict(frame.f_globals)
    for enclosing in reversed(_enclosing_frames(frame)):
        names.update(enclosing.f_locals)
    return names


def _enclosing_frames(frame: FrameType) -> list[FrameType]:
    """The frame and those around it, since a lambda captures no name that only text uses."""
    frames = [frame]
    caller = frame.f_back
    while caller:
        if any(constant is frames[-1].f_code for constant in caller.f_code.co_consts):
            frames.append(caller)
        caller = caller.f_back
    return frames


def snapshot(scope: Scope) -> Scope:
    """Lists and arrays are copied, so that a later edit does not reach the fit."""
    return {
        name: copy.copy(item) if isinstance(item, _CONTAINERS) else item
        for name, item in scope.items()
    }


def storable(scope: Scope) -> tuple[dict[str, Any], dict[str, str], list[str]]:
    """Plain values, the paths of modules, and the names of the rest.

    Functions may not exist where a pickle is opened, so they are looked up again by name.
    """
    values = {name: item for name, item in scope.items() if isinstance(item, _STORED)}
    modules = {name: item.__name__ for name, item in scope.items() if isinstance(item, ModuleType)}
    return values, modules, [name for name in scope if name not in values | modules]


def from_stored(values: dict[str, object], modules: dict[str, str]) -> Scope:
    return values | {name: import_module(path) for name, path in modules.items()}
