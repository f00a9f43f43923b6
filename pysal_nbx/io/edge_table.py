"""Recognise the columns of an edge list by their usual names."""

from typing import Any

_NAMES = (
    ("focal", "from", "source", "origin", "i", "row", "id", "from_id", "src"),
    ("neighbor", "neighbour", "to", "target", "destination", "j", "col", "nid", "to_id", "dst"),
    ("weight", "weights", "w", "value", "x", "wt"),
)


def named_columns(header: list[Any]) -> list[int] | None:
    """Places of the two ids and, if there is one, of the weight."""
    names = [str(name).strip().lower() for name in header]
    found = [
        next((names.index(name) for name in options if name in names), None) for options in _NAMES
    ]
    if found[0] is None or found[1] is None:
        return None
    rest = [i for i, name in enumerate(names) if name and i not in found]
    # One further column can only be the weight, unless it numbers the rows from the left.
    if found[2] is None and len(rest) == 1 and rest[0] > max(found[0], found[1]):
        found[2] = rest[0]
    return [place for place in found if place is not None]
