"""Lists and dicts that count their changes, so that an edit is noticed at no cost to a reader."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, SupportsIndex


class Watch:
    edits = 0


class WatchedList(list):
    __slots__ = ("watch",)
    watch: Watch

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[type, tuple[list]]:
        return list, (list(self),)


class WatchedDict(dict):
    watch: Watch

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[type, tuple[dict]]:
        return dict, (dict(self),)


def _counting(method: Callable[..., object]) -> Callable[..., object]:
    def edit(self: WatchedList | WatchedDict, *args: object, **kwargs: object) -> object:
        if hasattr(self, "watch"):
            self.watch.edits += 1
        return method(self, *args, **kwargs)

    return edit


_SHARED_EDITS = "__setitem__ __delitem__ pop clear "
for _name in (_SHARED_EDITS + "__iadd__ __imul__ append extend insert remove reverse sort").split():
    setattr(WatchedList, _name, _counting(getattr(list, _name)))
for _name in (_SHARED_EDITS + "__ior__ popitem setdefault update").split():
    setattr(WatchedDict, _name, _counting(getattr(dict, _name)))


def watched_list(items: Iterable[object], watch: Watch | None = None) -> WatchedList:
    result = WatchedList(items)
    result.watch = watch or Watch()
    return result


def watched_dict(
    items: Iterable[tuple[Hashable, object]], watch: Watch | None = None
) -> WatchedDict:
    result = WatchedDict(items)
    result.watch = watch or Watch()
    return result


def watched_rows(items: Iterable[tuple[Hashable, Iterable[object]]]) -> WatchedDict:
    """A dict of lists, all under one watch."""
    watch = Watch()
    return watched_dict(((key, watched_list(row, watch)) for key, row in items), watch)


class Snapshot:
    """Tells whether a dict of lists has changed since now.

    A user's own dict or list cannot be watched, so it is compared with a copy.
    """

    def __init__(self, mapping: Mapping[Any, Any]) -> None:
        self._mapping = mapping
        self._watch = getattr(mapping, "watch", None)
        self._edits = self._watch.edits if self._watch else 0
        self._unwatched = [
            row
            for row in (mapping.values() if self._edits else ())
            if getattr(row, "watch", None) is not self._watch
        ]
        self._copy = self._content()

    @property
    def is_costly(self) -> bool:
        return not self._watch or bool(self._unwatched)

    def _content(self) -> list[list[Any]]:
        if self._watch:
            return list(map(list, self._unwatched))
        return [list(self._mapping), *map(list, self._mapping.values())]

    def matches(self, mapping: Mapping[Any, Any]) -> bool:
        if mapping is not self._mapping or (self._watch and self._watch.edits != self._edits):
            return False
        return self._content() == self._copy
