"""Compare polygons' boundaries, rather than their vertices."""

import numpy as np
import shapely

from ..support.arrays import Array, Csr, from_pairs
from .sphere import great_circle

_CHUNK = 100_000


def touching(shapes: Array, snap: float, among: Array | None = None) -> tuple[Array, Array]:
    """Pairs of polygons that overlap, touch, or lie within ``snap``; the first from ``among``."""
    picked = np.arange(len(shapes)) if among is None else among
    boxes = shapely.box(*(shapely.bounds(shapes[picked]) + snap * np.array([-1, -1, 1, 1])).T)
    rows, cols = shapely.STRtree(shapes).query(boxes)
    rows = picked[rows]
    keep = rows < cols if among is None else rows != cols
    rows = rows[keep]
    cols = cols[keep]
    # Distances are defined for invalid polygons too; prepared copies index their edges.
    prepared = shapes.copy()
    prepared[picked] = shapely.force_2d(shapes[picked])
    shapely.prepare(prepared[picked])
    close = shapely.dwithin(prepared[rows], shapes[cols], snap)
    return rows[close], cols[close]


def _segments(lines: Array) -> tuple[Array, Array, Array]:
    """Starts, ends and owners of the segments of lines, single or multiple."""
    parts, owners = shapely.get_parts(lines, return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    real = np.flatnonzero((part[1:] == part[:-1]) & (xy[1:] != xy[:-1]).any(axis=1))
    return xy[real], xy[real + 1], owners[part[real]]


def _lengths(starts: Array, ends: Array, lonlat: bool) -> Array:
    return great_circle(starts, ends) if lonlat else np.hypot(*(ends - starts).T)


def outlines(shapes: Array) -> Array:
    """Polygons' boundaries; lines are their own."""
    return shapely.boundary(shapes) if shapely.get_dimensions(shapes[0]) == 2 else shapes


def line_lengths(lines: Array, lonlat: bool) -> Array:
    starts, ends, owners = _segments(lines)
    return np.bincount(owners, _lengths(starts, ends, lonlat), len(lines))


def _alongside(a0: Array, a1: Array, b0: Array, b1: Array, snap: float) -> Array:
    """The share of each segment a along which segment b runs within ``snap``."""
    length = np.hypot(*(a1 - a0).T)
    ux, uy = (a1 - a0).T / length
    (s0, h0), (s1, h1) = (
        (dx * ux + dy * uy, dy * ux - dx * uy) for dx, dy in ((b0 - a0).T, (b1 - a0).T)
    )
    parallel = np.abs(s1 - s0) > np.abs(h1 - h0)
    low = np.maximum(np.minimum(s0, s1), 0)
    high = np.minimum(np.maximum(s0, s1), length)
    tilt = (h1 - h0) / np.where(parallel, s1 - s0, 1)
    # Both ends of the stretch must be close: edges that fan out from a corner share nothing.
    apart = np.maximum(np.abs(h0 + tilt * (low - s0)), np.abs(h0 + tilt * (high - s0)))
    return np.where(parallel & (apart <= snap), np.maximum(high - low, 0) / length, 0)


def border_lengths(
    shapes: Array, snap: float, lonlat: bool, overlaps: tuple[Array, Array] | None
) -> Csr:
    """Symmetric lengths of common borders.

    ``overlaps`` holds pairs, each once. Where one of those overlaps, its border is at least the
    mean length of each polygon's boundary that lies in the other.
    """
    n = len(shapes)
    starts, ends, owners = _segments(outlines(shapes))
    if not len(owners):
        return from_pairs(n, owners, owners)
    reach = snap + 4 * np.spacing(np.abs(starts).max(initial=0))
    lengths = _lengths(starts, ends, lonlat)
    planar = _lengths(starts, ends, False)
    tree = shapely.STRtree(np.asarray(shapely.linestrings(np.stack([starts, ends], axis=1))))
    found: list[tuple[Array, ...]] = []
    for begin in range(0, len(owners), _CHUNK):
        corners = np.stack([starts[begin : begin + _CHUNK], ends[begin : begin + _CHUNK]])
        a, b = tree.query(shapely.box(*(corners.min(0) - reach).T, *(corners.max(0) + reach).T))
        a += begin
        a, b = a[owners[a] < owners[b]], b[owners[a] < owners[b]]
        share = _alongside(starts[a], ends[a], starts[b], ends[b], reach)
        found.append((a[share > 0], b[share > 0], share[share > 0]))
    a, b, share = (np.concatenate(part) for part in zip(*found, strict=True))
    beside, in_units = (
        from_pairs(n, owners[a], owners[b], share * size[a]) for size in (lengths, planar)
    )
    upper = beside.multiply(in_units > reach)
    if overlaps is not None and shapely.get_dimensions(shapes[0]) == 2:
        upper = upper.maximum(_overlaps(shapes, overlaps, reach, lonlat))
    return (upper + upper.T).tocsr()


def _overlaps(shapes: Array, pairs: tuple[Array, Array], snap: float, lonlat: bool) -> Csr:
    valid = shapes.copy()
    broken = ~shapely.is_valid(shapes)
    valid[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=False)
    overlap = shapely.relate_pattern(valid[pairs[0]], valid[pairs[1]], "2********")
    rows = pairs[0][overlap]
    cols = pairs[1][overlap]
    inside = [
        shapely.intersection(shapely.boundary(valid[own]), valid[other])
        for own, other in ((rows, cols), (cols, rows))
    ]
    lengths, planar = (
        sum(line_lengths(lines, kind) for lines in inside) / 2 for kind in (lonlat, False)
    )
    return from_pairs(len(shapes), rows, cols, np.where(planar > 2 * snap, lengths, 0))
