"""Whole fits, with standard errors, against spatialreg, stock spreg and our own lag fit."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import fit_jobs as jobs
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
    within,
)
from samples import Sample

LAG, ERROR = ("ML_Lag",), ("ML_Error",)
# The fastest of its contenders counts.
Peer = Callable[[Path], dict[str, Contender]]


class Case(NamedTuple):
    name: str
    sample: Sample
    arguments: tuple[Any, ...]
    peer: Peer
    # How many times as fast as the peer it must be, or else how many times as long it may take.
    floor: float | None = None
    ceiling: float | None = None
    gigabytes: float | None = None
    # How far the spatial parameters may lie from the peer's, if that fits the same model.
    gap: float | None = 1e-6
    job: Callable[..., Run] = jobs.ours


def spatialreg(model: str, method: str) -> Peer:
    return lambda stem: {f"R {method}": in_r(stem.with_suffix(".bin"), model, method)}


def spreg_methods(name: str, *methods: str) -> Peer:
    return lambda stem: {f"spreg {one}": in_python(jobs.stock, stem, name, one) for one in methods}


def our_lag_fit(stem: Path) -> dict[str, Contender]:
    return {"our lag fit": in_python(jobs.ours, Sample().stored(stem.parent), *LAG)}


def _panel(name: str, kind: str, n: int, periods: int) -> Sample:
    return Sample(kind, n, "lag" if "lag" in name.lower() else "error", periods=periods)


def _small_panel(name: str, n: int = 2500, stock: str = "") -> Case:
    def peer(stem: Path) -> dict[str, Contender]:
        return {f"spreg {stock}".strip(): in_python(jobs.stock, stem, stock or name)}

    # Under random effects, spreg's optimisers stop early.
    gap = 1e-4 if "RE" in name else 1e-6
    return Case(f"`{name}`", _panel(name, "queen grid", n, 5), (name,), peer, 30, gap=gap)


def _large_panel(name: str, ceiling: float, memory: float | None = None) -> Case:
    sample = _panel(name, "Delaunay", 100_000, 10)
    return Case(f"`{name}`", sample, (name,), our_lag_fit, ceiling=ceiling, gigabytes=memory)


MATRIX, METHODS = spatialreg("lag", "Matrix"), ("full", "ord", "LU")
CASES = [
    Case("lag, Columbus", Sample("Columbus", 49), LAG, spreg_methods(*LAG, *METHODS), 1),
    Case("error, Columbus", Sample("Columbus", 49), ERROR, spreg_methods(*ERROR, *METHODS), 1),
    Case("lag", Sample(n=2500), LAG, spreg_methods(*LAG, *METHODS), 30),
    Case(
        "lag, inverse distance",
        Sample("inverse distance", 3000),
        LAG,
        spreg_methods(*LAG, "full", "ord"),
        8,
        gigabytes=1,
    ),
    Case("lag, Lucas County", Sample("Lucas County", 25_357), LAG, MATRIX, 5),
    Case("lag", Sample(), LAG, MATRIX, 15, gigabytes=1),
    Case("lag, without `fast`", Sample(), (*LAG, "auto", False), MATRIX, 5, gigabytes=1),
    Case("lag, rho 0.99", Sample(rho=0.99), LAG, MATRIX, 10),
    Case("lag, 6 nearest", Sample("6 nearest"), LAG, spatialreg("lag", "LU"), 10),
    Case("lag", Sample(n=MILLION), LAG, MATRIX, 6, gigabytes=4),
    *(
        Case(f"lag, `{method}`", Sample(n=MILLION), (*LAG, method), spatialreg("lag", "MC"), 10)
        for method in ("chebyshev", "monte_carlo")
    ),
    Case(
        "50 lag fits, new y",
        Sample(),
        (50,),
        lambda stem: {"the first": in_python(jobs.repeated, stem, 1)},
        ceiling=20,
        job=jobs.repeated,
    ),
    Case("error", Sample(model="error"), ERROR, spatialreg("error", "Matrix")),
    Case(
        "error, 500 dummies",
        Sample(n=15_000, model="error", dummies=500),
        ERROR,
        lambda stem: {"`spreg.OLS`": in_python(jobs.least_squares, stem)},
        ceiling=6,
    ),
    Case(
        "SAC",
        Sample(model="sac"),
        ("sac",),
        spatialreg("sac", "Matrix"),
        20,
        gigabytes=1.5,
        gap=1e-5,
        job=jobs.formula,
    ),
    # Here spautolm's "Matrix" stops at a singular Hessian, and "LU" is slower.
    Case(
        "CAR, style B",
        Sample(model="error", rho=0.3),
        ("car",),
        spatialreg("car", "Matrix_J"),
        8,
        job=jobs.formula,
    ),
    # spautolm fits SMA only by "eigen", which cannot run here. Its SAR needs as many determinants.
    Case(
        "SMA",
        Sample(model="sma"),
        ("sma",),
        lambda stem: {"R's SAR": in_r(stem.with_suffix(".bin"), "sar", "Matrix")},
        8,
        gap=None,
        job=jobs.formula,
    ),
    Case(
        "predict 10,000, with se", Sample(), (10_000,), our_lag_fit, None, 5, job=jobs.predictions
    ),
    *map(_small_panel, ("ML_LagFE", "ML_ErrorFE", "ML_LagRE", "ML_ErrorPooled")),
    *map(_small_panel, ("Panel_FE_Lag", "Panel_FE_Error", "Panel_RE_Lag")),
    _small_panel("ML_ErrorRE", 900),
    # The stock class of this name stops at a singular matrix. The other fits the same model.
    _small_panel("Panel_RE_Error", 900, "ML_ErrorRE"),
    *(_large_panel(name, 3, 1.5) for name in ("ML_LagFE", "ML_ErrorFE", "ML_LagRE")),
    _large_panel("ML_ErrorRE", 40, 3),
    *(_large_panel(f"panel_{test}", 1) for test in ("LMlag", "LMerror", "rLMlag", "rLMerror")),
]


def _gap(name: str, case: Case, stem: Path, ours: Run, peers: dict[str, Run]) -> str:
    # "ord" can be the fastest, but its estimates are no reference.
    peer = peers.get("spreg full") or fastest(peers)[1]
    if "answer" not in peer or case.gap is None or case.ceiling:
        return ""
    if {"chebyshev", "monte_carlo"} & set(case.arguments):
        exact = in_python(jobs.ours, stem, *LAG)()
        gap, theirs = (
            abs(run["answer"][0] - exact["answer"][0]) / exact["error"] for run in (ours, peer)
        )
        require(gap <= 0.1 and theirs <= 1, f"{name}: off by {gap:.2g} se, and R by {theirs:.2g}")
        return f"{gap:.1g} se"
    gap = np.abs(np.subtract(ours["answer"], peer["answer"])).max()
    require(gap <= case.gap, f"{name}: the peer's estimate differs by {gap:.2g}")
    return f"{gap:.0e}"


def run_cases(
    cases: list[Case], folder: Path, wanted: Callable[[str], object], quick: bool
) -> None:
    for case in cases:
        n, periods = case.sample.n, case.sample.periods
        size = f"{n:,}" + f" x {periods}" * (periods > 1)
        if not wanted(name := f"{case.name}, {size}") or (quick and n == MILLION):
            continue
        stem = case.sample.stored(folder)
        own = in_python(case.job, stem, *case.arguments)
        rows = max(n * periods, round((case.gigabytes or 0) * 80_000))
        rounds = 1 if n == MILLION else 0
        peers = in_turns({"ours": own} | case.peer(stem), rows, rounds)
        ours = peers.pop("ours")
        label, peer = fastest(peers)
        row(
            case.name,
            size,
            seconds(ours),
            gigabytes(name, ours, case.gigabytes),
            label,
            seconds(peer),
            within(name, ours, peer, case.ceiling)
            if case.ceiling or label == "plain"
            else faster(name, ours, peer, case.floor),
            _gap(name, case, stem, ours, peers),
        )


def run(folder: Path, wanted: Callable[[str], object], quick: bool) -> None:
    run_cases(CASES, folder, wanted, quick)
