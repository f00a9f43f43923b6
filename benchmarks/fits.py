"""Whole fits, with standard errors and summary, against spatialreg and stock spreg."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

import maps
import numpy as np
import spreg
from harness import header, in_python, in_r, missed_floors, ratio, row, seconds, timed

import pysal_nbx as nbx

MILLION = 1_000_000


class Case(NamedTuple):
    kind: str
    n: int
    peer: str
    floor: float | None = None
    gigabytes: float | None = None
    rho: float = 0.7
    method: str = "auto"
    extra: bool = True


CASES = [
    Case("Columbus", 49, "spreg", 1),
    Case("Delaunay", 2500, "spreg", 30),
    Case("inverse distance", 3000, "spreg"),
    Case("Lucas County", 25_357, "Matrix", 5),
    Case("Delaunay", 100_000, "Matrix", 8, 1),
    Case("Delaunay", 100_000, "Matrix", 2.5, 1, extra=False),
    Case("Delaunay", 100_000, "Matrix", rho=0.99),
    Case("queen grid", 99_856, "Matrix"),
    Case("6 nearest", 100_000, "LU", 10),
    Case("Delaunay", MILLION, "Matrix", 6, 4),
    Case("Delaunay", MILLION, "MC", 10, method="chebyshev"),
    Case("Delaunay", MILLION, "MC", 10, method="monte_carlo"),
]


def fit(stem: Path, model: str, method: str, extra: bool) -> dict[str, Any]:
    if not extra:
        sys.modules["cvxopt"] = None
    w, table = nbx.read(stem.with_suffix(".npz")).with_style(), np.load(stem.with_suffix(".npy"))
    stock = method in ("full", "ord", "LU")
    if stock:
        w = nbx.to_libpysal(w)
    else:
        nbx.register()
    run = spreg.ML_Lag if model == "lag" else spreg.ML_Error
    result, measured = timed(lambda: run(table[:, :1], table[:, 1:], w, method=method))
    measured |= {"answer": result.betas[-1, 0], "error": result.std_err[-1]}
    if not stock and result.logdet.factorisations:
        backend = nbx.logdet(w)
        backend(0.5)
        measured["bare"] = min(timed(lambda: backend(0.7))[1]["seconds"] for _ in range(2))
        measured["count"] = result.logdet.factorisations
    return measured


def _peer(case: Case, stem: Path, model: str) -> tuple[str, dict[str, Any]]:
    if case.peer != "spreg":
        return f"R {case.peer}", in_r(stem.with_suffix(".bin"), model, case.peer)
    names = ("full", "ord") if case.kind == "inverse distance" else ("full", "ord", "LU")
    runs = {name: in_python(fit, stem, model, name, True) for name in names}
    best = min(runs, key=lambda name: runs[name]["seconds"])
    # "ord" can be the fastest, but its estimates are no reference.
    return f"spreg {best}", runs[best] | {"answer": runs["full"]["answer"]}


def run(folder: Path, largest: int) -> None:
    for model in ("lag", "error"):
        columns = ["map", "n", "s", "GB", "peer", "s", "GB", "times (floor)", "rho off by"]
        header(f"{model.capitalize()} model", [*columns, "factorisations: done, time"])
        peers, exact = {}, {}
        for case in (case for case in CASES if case.n <= largest):
            stem = folder / f"{model}-{case.kind}-{case.n}-{case.rho * 100:.0f}"
            if not stem.with_suffix(".npz").exists():
                w, y, x = maps.regression(case.kind, case.n, case.rho, model)
                nbx.write(w, stem.with_suffix(".npz"))
                np.save(stem.with_suffix(".npy"), np.column_stack([y, x]))
                maps.save_for_r(stem.with_suffix(".bin"), w, y, x)
            if (stem, case.peer) not in peers:
                peers[stem, case.peer] = _peer(case, stem, model)
            label, peer = peers[stem, case.peer]
            ours = in_python(fit, stem, model, case.method, case.extra)
            notes = [f"rho {case.rho}"] * (case.rho != 0.7) + ["no extra"] * (not case.extra)
            name = ", ".join([case.kind, *notes, *[case.method] * (case.method != "auto")])
            if case.method == "auto":
                exact[stem] = ours
                miss, allowed, unit = abs(ours["answer"] - peer["answer"]), 1e-6, ""
            else:
                miss = abs(ours["answer"] - exact[stem]["answer"]) / exact[stem]["error"]
                allowed, unit = 0.1, " se"
            if miss > allowed or ours["gigabytes"] > (case.gigabytes or np.inf):
                missed_floors.append(f"{model}, {name}, {case.n}: accuracy or memory")
            row(
                name,
                f"{case.n:,}",
                seconds(ours),
                f"{ours['gigabytes']:.2f}",
                label,
                seconds(peer),
                f"{peer['gigabytes']:.2f}",
                ratio(
                    f"{model}, {name}, {case.n}", peer, ours, case.floor if model == "lag" else None
                ),
                f"{miss:.1g}{unit}",
                f"{ours['count']}, {ours['seconds'] / ours['bare']:.0f}" if "bare" in ours else "",
            )
