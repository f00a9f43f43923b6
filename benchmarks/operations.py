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
    MILLION,
    Contender,
    Run,
    faster,
    fastest,
    gigabytes,
    in_python,
    in_r,
    in_turns,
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


def _peers(stem: Path, name: str) -> dict[str, Contender]:
    if name not in PEERS | BASELINES:
        return {}
    label = (PEERS | BASELINES)[name][0]
    if label == "our lag fit":
        return fits.our_lag_fit(stem)
    peers = {label: in_python(operate, stem, label)}
    if name == "nblag":
        peers["spdep"] = in_r(stem.with_suffix(".bin"), name)
    return peers


def _comparison(name: str, ours: Run, peers: dict[str, Run]) -> list[str]:
    if not peers:
        return ["", "", ""]
    label, best = fastest(peers)
    if name in BASELINES:
        return [label, seconds(best), within(name, ours, best, BASELINES[name][1])]
    for who, peer in peers.items():
        require(peer["answer"] == ours["answer"], f"{name}: {who} made other links")
    return [label, seconds(best), faster(name, ours, best, PEERS[name][1])]


def run(folder: Path, wanted: Callable[[str], object], quick: bool) -> None:
    def at(n: int, name: str) -> Contender:
        return in_python(operate, _stored(folder, n), name)

    for name in filter(wanted, [*PEERS, *BASELINES, "rho_interval", "plot_links"]):
        runs = in_turns({"ours": at(N, name)} | _peers(_stored(folder, N), name), N)
        ours = runs.pop("ours")
        large = ["", ""]
        if not quick and name in ("nblag", "with_style", "find_q1_q2", "similar", "rho_interval"):
            found = in_turns({"ours": at(MILLION, name)}, MILLION, rounds=1)["ours"]
            large = [seconds(found), gigabytes(name, found)]
        row(name, f"{N:,}", seconds(ours), *_comparison(name, ours, runs), *large)
        if name in GROWTH and not (quick and GROWTH[name][1] > N):
            few, many, ceiling = GROWTH[name]
            small, big = in_turns({"few": at(few, name), "many": at(many, name)}, many).values()
            ratio = within(f"{name}, growth", big, small, ceiling)
            peer = f"itself at {few:,}"
            row(name, f"{many:,}", seconds(big), peer, seconds(small), ratio, "", "")
