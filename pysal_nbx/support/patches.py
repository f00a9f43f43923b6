"""Replace attributes of other libraries, and put them back."""

import functools
from collections.abc import Callable
from typing import Any, TypeAlias

Function: TypeAlias = Callable[..., Any]
# For each class or module and the name of a function in it: what makes its replacement.
Wrappers: TypeAlias = dict[tuple[object, str], Callable[[Function], Function]]


class Patches:
    def __init__(self) -> None:
        self._originals: dict[tuple[object, str], Function] = {}

    def __bool__(self) -> bool:
        return bool(self._originals)

    def apply(self, wrappers: Wrappers) -> None:
        # One replacement for a function that several modules import, so that it can be pickled.
        made: dict[Function, Function] = {}
        for (owner, name), wrap in wrappers.items():
            original = self._originals[owner, name] = vars(owner)[name]
            if original not in made:
                made[original] = functools.wraps(original)(wrap(original))
            setattr(owner, name, made[original])

    def restore(self) -> None:
        for (owner, name), original in self._originals.items():
            setattr(owner, name, original)
        self._originals.clear()
