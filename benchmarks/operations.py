"""Operations on Delaunay neighbours, and reading files, against their peers."""

from io import BytesIO
from pathlib import Path
from typing import Any

import libpysal
import maps
from harness import header, in_python, in_r, ratio, row, seconds, timed

import pysal_nbx as nbx

N = 100_000
# The peer, and how many times faster ours must be. A third means "within three products W*W".
PEERS = {
    "nblag": ("Graph.higher_order", 30),
    "with_style": ("Graph.transform", 1),
    "find_q1_q2": ("W*W", 1 / 3),
    "similar": ("W*W", 1 / 3),
    "droplinks": ("W*W", 1 / 3),
    "read GAL": ("libpysal GAL", 1),
    "read GWT": ("libpysal GWT", 1),
    "rho_interval": ("W*W", None),
    "implied_correlation": ("W*W", None),
    "plot_links": ("W*W", None),
}


def operate(stem: Path, name: str) -> dict[str, Any]:
    plain = nbx.read(stem.with_suffix(".npz"))
    w, xy = plain.with_style(), maps.points(plain.n)
    graph = nbx.to_graph(plain) if name.startswith("Graph") else None
    matrix = plain.sparse
    calls = {
        "nblag": lambda: plain.nblag(3, cumulative=True)[-1].sparse,
        "with_style": lambda: plain.with_style("W").sparse,
        "find_q1_q2": w.find_q1_q2,
        "similar": lambda: w.similar().sparse,
        "droplinks": lambda: w.droplinks(range(0, w.n, 100)).sparse,
        "read GAL": lambda: nbx.read(stem.with_suffix(".gal")).sparse,
        "read GWT": lambda: nbx.read(stem.with_suffix(".gwt")).sparse,
        "rho_interval": w.rho_interval,
        "implied_correlation": lambda: nbx.implied_correlation(w, 0.7, pairs=[(0, 1), (2, 3)]),
        "plot_links": lambda: nbx.plot_links(w, xy).figure.savefig(BytesIO()),
        "Graph.higher_order": lambda: graph.higher_order(3, lower_order=True).sparse,
        "Graph.transform": lambda: graph.transform("r"),
        "W*W": lambda: matrix @ matrix,
        "libpysal GAL": lambda: libpysal.io.open(str(stem.with_suffix(".gal"))).read().sparse,
        "libpysal GWT": lambda: libpysal.io.open(str(stem.with_suffix(".gwt"))).read().sparse,
    }
    return timed(calls[name])[1]


def run(folder: Path, largest: int) -> None:
    stems = [folder / f"delaunay{n}" for n in (N, 10 * N) if n <= largest]
    for stem, n in zip(stems, (N, 10 * N), strict=False):
        w = maps.links("Delaunay", n)
        for ending in (".npz", ".gal"):
            nbx.write(w, stem.with_suffix(ending))
        nbx.write(w.with_style(), stem.with_suffix(".gwt"))
        maps.save_for_r(stem.with_suffix(".bin"), w, maps.points(n))
    columns = ["operation", "s", "GB", "peer", "s", "times (floor)", "s at 1,000,000", "GB"]
    header("Operations and files", columns)
    peers = {label: in_python(operate, stems[0], label) for label, _ in set(PEERS.values())}
    for name, (label, floor) in PEERS.items():
        ours, peer = in_python(operate, stems[0], name), peers[label]
        if name == "nblag":
            spdep = in_r(stems[0].with_suffix(".bin"), "nblag")
            label, peer = ("spdep", spdep) if spdep["seconds"] < peer["seconds"] else (label, peer)
        big = in_python(operate, stems[1], name) if len(stems) > 1 else None
        row(
            name,
            seconds(ours),
            f"{ours['gigabytes']:.2f}",
            *(
                (f"`{label}`", seconds(peer), ratio(name, peer, ours, round(floor, 2)))
                if floor
                else [""] * 3
            ),
            *((seconds(big), f"{big['gigabytes']:.2f}") if big else ("", "")),
        )
