"""Voronoi cells, by which points have contiguity."""

import numpy as np
import shapely

from ..support.arrays import Array


def voronoi_cells(xy: Array) -> Array:
    """Each point's cell within the points' bounding box, as in libpysal, scaled to a unit size.

    Identical points get the same cell.
    """
    low = xy.min(axis=0)
    size = np.ptp(xy, axis=0)
    scale = size.max() or 1.0
    distinct, place = np.unique((xy - low) / scale, axis=0, return_inverse=True)
    # Points along an axis have a box without an area.
    margin = np.where(size > 0, 0, 1e-3)
    box = shapely.box(*-margin, *size / scale + margin)
    if len(distinct) == 1:
        return np.full(len(xy), box)
    cells = shapely.voronoi_polygons(shapely.multipoints(distinct), extend_to=box, ordered=True)
    parts = shapely.get_parts(cells)
    outer = ~shapely.contains_properly(box, parts)
    parts[outer] = shapely.intersection(parts[outer], box)
    return parts[place.ravel()]
