"""Operations on Delaunay neighbours, and reading files, against their peers."""

from collections.abc import Callable
from functools import cache
from io import BytesIO
from pathlib import Path

import fits
import libpysal
import maps
import numpy as np
from harness import (
    Run,
    faster,
    fastest,
    gigabytes,
    in_python,
    in_r,
    require,
    row,
    seconds,
    timed,
    within,
)
from scipy import sparse

import pysal_nbx as nbx

N = 100_000
# A peer that makes the same links, and how many times as fast ours must be.
PEERS = {
    "nblag": ("Graph.higher_order", 30),
    "with_style": ("Graph.transform", 1),
    "read GAL": ("libpysal GAL", 1),
    "read GWT": ("libpysal GWT", 1),
}
# Other work as a yardstick, and how many times as long ours may take.
BASELINES = {
    "find_q1_q2": ("W*W", 3),
    "similar": ("W*W", 3),
    "droplinks": ("W*W", 3),
    "implied_variance": ("our lag fit", 15),
    "implied_correlation of links": ("our lag fit", 15),
}
# Two sizes, and how many times as long the larger may take.
GROWTH = dict.fromkeys(("with_style", "find_q1_q2", "similar"), (N, 10 * N, 18)) | dict.fromkeys(
    ("implied_variance", "implied_correlation of links"), (N // 4, N, 8)
)


def _by_id(w: libpysal.weights.W) -> sparse.sparray:
    ids, links = np.array(w.id_order, int), w.sparse.tocoo()
    return sparse.coo_array((links.data, (ids[links.row], ids[links.col])))


def operate(stem: Path, name: str) -> Run:
    plain = nbx.read(stem.with_suffix(".npz"))
    w, xy = plain.with_style(), maps.points(plain.n)
    graph = nbx.to_graph(plain) if name.startswith("Graph") else None
    matrix = plain.sparse

    def read(opener: Callable[[str], libpysal.weights.W], ending: str) -> libpysal.weights.W:
        found = opener(str(stem.with_suffix(ending)))
        assert found.sparse.nnz
        return found

    calls = {
        "nblag": lambda: plain.nblag(3, cumulative=True)[-1].sparse,
        "with_style": lambda: plain.with_style("W").sparse,
        "find_q1_q2": w.find_q1_q2,
        "similar": lambda: w.similar().sparse,
        "droplinks": lambda: w.droplinks(range(0, w.n, 100)).sparse,
        "read GAL": lambda: read(nbx.read, ".gal"),
        "read GWT": lambda: read(nbx.read, ".gwt"),
        "rho_interval": w.rho_interval,
        "implied_variance": lambda: nbx.implied_variance(w, 0.7),
        "implied_correlation of links": lambda: nbx.implied_correlation(w, 0.7, pairs="links"),
        "plot_links": lambda: nbx.plot_links(w, xy).figure.savefig(BytesIO()),
        "Graph.higher_order": lambda: graph.higher_order(3, lower_order=True).sparse,
        "Graph.transform": lambda: graph.transform("r"),
        "W*W": lambda: matrix @ matrix,
        "libpysal GAL": lambda: read(lambda path: libpysal.io.open(path).read(), ".gal"),
        "libpysal GWT": lambda: read(lambda path: libpysal.io.open(path).read(), ".gwt"),
    }
    result, measured = timed(calls[name])
    if plain.n == N and any(name in (ours, peer) for ours, (peer, _) in PEERS.items()):
        if isinstance(result, libpysal.weights.W):
            result = _by_id(result)
        measured["answer"] = maps.fingerprint(getattr(result, "sparse", result))
    return measured


@cache
def _stored(folder: Path, n: int) -> Path:
    w, stem = maps.links("Delaunay", n), folder / f"delaunay{n}"
    nbx.write(w, stem.with_suffix(".npz"))
    if n == N:
        nbx.write(w, stem.with_suffix(".gal"))
        nbx.write(w.with_style(), stem.with_suffix(".gwt"))
        maps.save_for_r(stem.with_suffix(".bin"), w, maps.points(n))
    return stem


def _comparison(stem: Path, name: str, ours: Run) -> list[str]:
    if name in PEERS:
        label, floor = PEERS[name]
        runs = {label: in_python(operate, stem, label)}
        if name == "nblag":
            runs["spdep"] = in_r(stem.with_suffix(".bin"), name)
        for who, peer in runs.items():
            require(peer["answer"] == ours["answer"], f"{name}: {who} made other links")
        label, peer = fastest(runs)
        return [label, seconds(peer), faster(name, ours, peer, floor)]
    if name not in BASELINES:
        return ["", "", ""]
    label, ceiling = BASELINES[name]
    peer = in_python(operate, stem, label) if label == "W*W" else fits.our_lag_fit(stem)[1]
    return [
        f"`{label}`" if label == "W*W" else label,
        seconds(peer),
        within(name, ours, peer, ceiling),
    ]


def run(folder: Path, wanted: Callable[[str], object], quick: bool) -> None:
    def at(n: int, name: str) -> Run:
        return in_python(operate, _stored(folder, n), name)

    for name in filter(wanted, [*PEERS, *BASELINES, "rho_interval", "plot_links"]):
        ours, large = at(N, name), ["", ""]
        if not quick and name in ("nblag", "with_style", "find_q1_q2", "similar", "rho_interval"):
            large = [seconds(found := at(10 * N, name)), gigabytes(name, found)]
        row(name, f"{N:,}", seconds(ours), *_comparison(_stored(folder, N), name, ours), *large)
        if name in GROWTH and not (quick and GROWTH[name][1] > N):
            few, many, ceiling = GROWTH[name]
            small, big = at(few, name), at(many, name)
            ratio = within(f"{name}, growth", big, small, ceiling)
            row(
                name, f"{many:,}", seconds(big), f"itself at {few:,}", seconds(small), ratio, "", ""
            )
