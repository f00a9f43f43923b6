"""Neighbours of polygons."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from ..links.edits import union
from ..support.arrays import (
    Array,
    binary,
    canonical,
    degrees,
    entry_rows,
    from_edges,
    keep_entries,
    with_data,
)
from ..support.messages import check_length, check_option, list_ids
from ..weights.w import W
from .borders import border_lengths, line_lengths, touching
from .inputs import check_coordinates, finish, is_geographic, read_polygons
from .vertices import shared_vertices


def _read(frame: Any, snap: float | None) -> tuple[pd.Index, Array, Array, Array, float, bool]:
    """Ids, polygons, their vertices, the vertices' owners, the snap, and whether in degrees."""
    ids, shapes, crs = read_polygons(frame)
    xy, owners = shapely.get_coordinates(shapes, return_index=True)
    check_coordinates(ids, xy, owners)
    if snap is None and crs is None:
        snap = 1.5e-8
    elif snap is None:
        metres = crs.axis_info[0].unit_conversion_factor if crs.axis_info else 1.0
        snap = 9e-8 if is_geographic(crs) else 0.01 / metres
    return ids, shapes, xy, owners, check_length("snap", snap), is_geographic(crs)


def contiguity(
    frame: Any,
    queen: bool = True,
    snap: float | None = None,
    *,
    mode: str = "vertex",
    silence_warnings: bool = False,
) -> W:
    """Polygons that touch. In R: ``poly2nb``.

    ``mode="vertex"`` is spdep's rule: queen neighbours share a vertex, rook neighbours two.
    ``mode="boundary"`` also copes with gaps, overlaps and T-junctions: queen neighbours lie within
    ``snap`` of each other, and rook neighbours share a length of border.

    ``snap`` is in the map's units. By default it is 10 mm, 9e-8 for degrees, and 1.5e-8 without
    a CRS.
    """
    mode = check_option("mode", mode, ("vertex", "boundary"))
    ids, shapes, xy, owners, snap, _ = _read(frame, snap)
    if mode == "boundary":
        pairs = touching(shapes, snap)
        links = (
            from_edges(len(ids), *pairs) if queen else border_lengths(shapes, snap, False, pairs)
        )
        return finish(ids, binary(canonical(links)), silence_warnings)
    counts = shared_vertices(xy, owners, len(ids), snap)
    others = entry_rows(counts) != counts.indices
    links = binary(keep_entries(counts, others if queen else others & (counts.data > 1)))
    advice = ""
    if not silence_warnings and len(islands := np.flatnonzero(degrees(links) == 0)):
        missed = ids[np.unique(touching(shapes, snap, islands)[0])]
        if len(missed):
            advice = (
                f"Yet {list_ids(missed)} in fact touch another polygon. mode='boundary' compares "
                "boundaries, and finds contacts without shared vertices."
            )
    return finish(ids, links, silence_warnings, advice)


def shared_boundary(
    frame: Any,
    snap: float | None = None,
    *,
    share: bool = False,
    overlaps: bool = False,
    point_weight: float = 0.0,
    silence_warnings: bool = False,
) -> W:
    """Weights equal to the length of the common border. In R: ``SharedBMat``.

    Lengths are in the map's units, or in kilometres for a geographic CRS. With ``share`` they are
    divided by the row's perimeter. Borders within ``snap`` (see ``contiguity``) count as common.
    With ``overlaps``, so does boundary that runs inside the other polygon. Polygons that touch
    without a common border get ``point_weight``, so by default no link.
    """
    check_length("point_weight", point_weight)
    ids, shapes, _, _, snap, lonlat = _read(frame, snap)
    pairs = touching(shapes, snap) if overlaps or point_weight else None
    links = canonical(border_lengths(shapes, snap, lonlat, pairs if overlaps else None))
    if share:
        perimeters = line_lengths(shapely.boundary(shapes), lonlat)
        links = with_data(links, links.data / perimeters[entry_rows(links)])
    if pairs and point_weight:
        links = union(links, point_weight * from_edges(len(ids), *pairs))
    return finish(ids, links, silence_warnings, "On a dirty map, raise snap or set overlaps=True.")
