"""``read`` and ``write``: pick the format, and write atomically."""

import os
import re
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

from ..support.messages import check_option
from ..weights.ids import as_ids
from ..weights.store import Store
from ..weights.w import W, as_w
from . import (
    dbf,
    edge_csv,
    gal,
    geobugs,
    inla,
    matlab,
    matrix_market,
    native,
    parquet,
    stata,
    swm,
    triples,
)
from .text import Source

_READERS: dict[str, Callable[[Source], Store]] = {
    "gal": gal.read,
    "gwt": triples.read_gwt,
    "kwt": triples.read_kwt,
    "dat": triples.read_dat,
    "arcgis_text": triples.read_arcgis_text,
    "swm": swm.read,
    "dbf": dbf.read,
    "mtx": matrix_market.read,
    "mat": matlab.read,
    "stata": stata.read,
    "geobugs": geobugs.read,
    "csv": edge_csv.read,
    "parquet": parquet.read,
}
_WRITERS: dict[str, Callable[[Store, BinaryIO], None]] = {
    "gal": gal.write,
    "gwt": triples.write_gwt,
    "kwt": triples.write_gwt,
    "dat": triples.write_dat,
    "swm": swm.write,
    "dbf": dbf.write,
    "mtx": matrix_market.write,
    "mat": matlab.write,
    "stata": stata.write,
    "geobugs": geobugs.write,
    "inla": inla.write,
    "csv": edge_csv.write,
    "parquet": parquet.write,
}
_OTHER_ENDINGS = {
    "txt": "stata",
    "bugs": "geobugs",
    "graph": "inla",
    "adj": "inla",
    "pq": "parquet",
}


def _format_of(path: Path, given: str | None, valid: list[str]) -> str:
    ending = path.suffix.lower().removeprefix(".")
    if given is not None:
        return check_option("format", given, valid)
    if (name := _OTHER_ENDINGS.get(ending, ending)) in valid:
        return name
    raise ValueError(
        f"The ending of {path.name!r} names no format that can be used here. Rename the file, or "
        f"pass format= as one of: {', '.join(valid)}."
    )


def _sniff(source: Source) -> str | None:
    """Several formats share the ending .txt, and GeoBUGS files often have none."""
    ending = source.path.suffix.lower()
    if ending in ("", ".txt", ".dat") and re.match(
        r"\s*(#.*\n\s*)*(structure\()?list\s*\(", source.text
    ):
        return "geobugs"
    if ending == ".txt" and re.match(r"\s*[^\W\d]\w*[ \t]*\n", source.text):
        return "arcgis_text"
    return None


def read(
    path: str | os.PathLike[str],
    ids: Any = None,
    *,
    format: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    variable: str | None = None,
) -> W:
    """Read a weights file. In R: ``read.gal``, ``read.gwt2nb``, ``read.dat2listw``.

    The format follows from the ending, or from ``format``: npz, gal, gwt, kwt, dat, swm, dbf, mtx,
    mat, stata, geobugs, arcgis_text, csv or parquet.

    With ``ids`` (a list, an index or a column) the rows come in that order, and islands that the
    file leaves out are restored. For mtx, mat and geobugs, which have no ids, they name the rows.
    ``encoding`` and ``decimal`` settle an ambiguous text; ``variable`` picks a MATLAB matrix.
    """
    decimal = None if decimal is None else check_option("decimal", decimal, (".", ","))
    source = Source(
        Path(path).expanduser(), None if ids is None else as_ids(ids), encoding, decimal, variable
    )
    name = _format_of(source.path, format or _sniff(source), ["npz", *_READERS])
    return (
        W._from_store(*native.read(source))
        if name == "npz"
        else W._from_store(_READERS[name](source))
    )


def write(w: Any, path: str | os.PathLike[str], *, format: str | None = None) -> None:
    """Write the styled weights to a file. In R: ``write.nb.gal``, ``write.sn2gwt``, ``nb2INLA``.

    The format follows from the ending, or from ``format``: those of ``read`` except arcgis_text,
    and inla. Only npz keeps everything. After an error, an existing file is left as it was.
    """
    w, named = as_w(w), Path(path).expanduser()
    name, target = _format_of(named, format, ["npz", *_WRITERS]), named.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"The folder {named.parent} does not exist. Create it first.")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            if name == "npz":
                native.write(w._store, file, w.zero_policy)
            else:
                _WRITERS[name](w._store, file)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
