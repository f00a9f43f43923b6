"""How often the intervals of count models cover, in seeded simulations.

Prints the table of docs/counts.md, and exits with 1 if a rate is below its limit.
"""

import argparse
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

import pysal_nbx as nbx

REGIONS = 100
SIGMA, MIX, SLOPE = 0.5, 0.7, 0.4
# The mean expected count, or None for 0 and 1; the rows of a region; and the least coverage.
KINDS = {
    "counts, 10 expected": (10, 1, 0.92),
    "rare counts, 1 expected": (1, 1, 0.90),
    "0 or 1, one row a region": (None, 1, 0.90),
    "0 or 1, five rows a region": (None, 5, 0.90),
}
W = nbx.delaunay(np.random.default_rng(0).random((REGIONS, 2)))


@cache
def _root(model: str) -> np.ndarray:
    links = W.sparse.toarray()
    laplacian = np.diag(links.sum(axis=1)) - links
    identity = np.eye(REGIONS)
    if model == "leroux":
        return SIGMA * np.linalg.cholesky(np.linalg.inv((1 - MIX) * identity + MIX * laplacian))
    structure = np.linalg.pinv(laplacian, 1e-10)
    structure /= stats.gmean(structure.diagonal())
    return SIGMA * np.linalg.cholesky((1 - MIX) * identity + MIX * structure)


def _covered(kind: str, model: str, seed: int) -> tuple[float, float]:
    expected, repeats, _ = KINDS[kind]
    rng = np.random.default_rng(seed)
    regions = np.repeat(np.arange(REGIONS), repeats)
    effects, smooth = (_root(model) @ rng.normal(size=(REGIONS, 2))).T
    table = pd.DataFrame({"id": regions, "x": smooth[regions] + rng.normal(size=len(regions))})
    eta = SLOPE * table.x.to_numpy() + effects[regions]
    if expected is None:
        risks = special.expit(eta)
        table["y"] = rng.binomial(1, risks)
        fit = nbx.fit("y ~ x", table, W, model, family="binomial", ids="id")
    else:
        risks = np.exp(eta)
        table["expected"] = expected * rng.gamma(2, 0.5, len(regions))
        table["y"] = rng.poisson(table.expected * risks)
        fit = nbx.fit("y ~ x + offset(log(expected))", table, W, model, ids="id")
    slope = fit.coefficients.loc["x"]
    found = nbx.risks(fit)
    return slope.lower <= SLOPE <= slope.upper, (
        (found.low <= risks) & (risks <= found.high)
    ).mean()


def rates(design: tuple[str, str], count: int) -> np.ndarray:
    """Those of the slope's interval, and of the risks'."""
    with warnings.catch_warnings(action="ignore"):
        return np.mean([_covered(*design, seed) for seed in range(count)], axis=0)


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200, help="simulations for each row")
    designs = list(product(KINDS, ["bym2", "leroux"]))
    print("| data | model | slope, % | risks, % |\n|---|---|---|---|")
    has_missed = False
    with ProcessPoolExecutor(2) as pool:
        results = pool.map(partial(rates, count=parser.parse_args().count), designs)
        for (kind, model), found in zip(designs, results, strict=True):
            print(f"| {kind} | {model} | {100 * found[0]:.1f} | {100 * found[1]:.1f} |", flush=True)
            has_missed |= bool(found.min() < KINDS[kind][2])
    return has_missed


if __name__ == "__main__":
    sys.exit(main())
