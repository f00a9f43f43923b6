"""Great-circle kilometres, and the chords that let a KD-tree search by them."""

import numpy as np

from ..support.arrays import Array

# The mean radius that R's s2 uses.
EARTH_RADIUS_KM = 6371.01


def on_unit_sphere(lonlat: Array) -> Array:
    lon = np.radians((lonlat[:, 0] + 180) % 360 - 180)
    lat = np.radians(lonlat[:, 1])
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def arc_between(first: Array, second: Array) -> Array:
    """Kilometres between unit vectors; accurate for close and for opposite points."""
    apart, together = (np.linalg.norm(part, axis=1) for part in (first - second, first + second))
    return arc_of(apart, together)


def arc_of(apart: Array, together: Array) -> Array:
    """Kilometres, from the lengths of the difference and of the sum of two unit vectors."""
    return 2 * EARTH_RADIUS_KM * np.arctan2(apart, together)


def great_circle(first: Array, second: Array) -> Array:
    return arc_between(on_unit_sphere(first), on_unit_sphere(second))


def chord_of(kilometres: float) -> float:
    return float(2 * np.sin(min(kilometres / EARTH_RADIUS_KM, np.pi) / 2))


def seen_from_centre(points: Array) -> Array:
    """Unit vectors turned so that their mean points up, with heights counted from the top."""
    mean = points.mean(axis=0)
    top = mean / size if (size := np.linalg.norm(mean)) > 1e-3 else points[0]
    offsets = points - top
    level = np.linalg.svd(top[None])[2][1:]
    # This form of the height keeps its digits close to the top.
    return np.column_stack([offsets @ level.T, -np.square(offsets).sum(axis=1) / 2])
