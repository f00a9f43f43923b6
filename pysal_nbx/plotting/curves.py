"""Curves over rho: the log-determinant, the likelihood and implied correlations."""

from typing import Any

import numpy as np

from ..jacobian.base import LogDet
from ..jacobian.registry import logdet
from ..models.finished_fits import likelihood_profile, rho_grid
from ..models.implied import Process
from ..support.arrays import Array
from ..support.messages import plain
from .canvas import COLOURS, GREY, axes, literal, zero_line

_RHO = r"$\rho$"


def plot_logdet(w: Any, rho: Any = None, *, method: str = "auto", ax: Any = None) -> Any:
    """log det(I - rho*W) over rho, with the interval's ends. ``w`` may be a prepared ``logdet``.

    In R: ``sapply(rho, do_ldet, env)``.
    """
    backend = w if isinstance(w, LogDet) else logdet(w, method)
    rhos = rho_grid(backend, rho, 80)
    values, ax = backend(rhos), axes(ax)
    ax.plot(rhos, values, label=literal(backend.method))
    if not backend.exact:
        error = backend.error(rhos)
        ax.fill_between(rhos, values - error, values + error, alpha=0.25, linewidth=0)
    for end in backend.interval if rho is None else ():
        if np.isfinite(end):
            ax.axvline(end, color=GREY, linestyle=":")
    ax.set(xlabel=_RHO, ylabel=r"log det$(I - \rho W)$")
    return ax


def plot_likelihood(
    fit: Any, w: Any, rho: Any = None, *, method: str = "auto", ax: Any = None
) -> Any:
    """The ``likelihood_profile`` of a fit, with its maximum. In R: ``spautolm(llprof=)``."""
    profile = likelihood_profile(fit, w, rho, method=method)
    ax, best = axes(ax), float(fit.betas[-1, 0])
    ax.plot(profile.index, profile.to_numpy(), color=COLOURS[0])
    ax.plot(best, fit.logll, "o", color=COLOURS[1], label=f"estimate {best:.4g}")
    ax.set(xlabel=_RHO, ylabel="log-likelihood")
    ax.legend()
    return ax


def _curves(w: Any, pairs: Any, rho: Any, model: str) -> tuple[Array, Array, list[str]]:
    process = Process(w, model, None)
    rhos, (rows, cols) = np.sort(process.rhos(rho, 120)), process.pairs(pairs, once=True)
    names = [
        literal(f"{plain(a)} and {plain(b)}")
        for a, b in zip(process.ids[rows], process.ids[cols], strict=True)
    ]
    return rhos, np.array([process.correlations(value, rows, cols) for value in rhos]), names


def plot_correlations(
    w: Any, rho: Any = None, model: str = "sar", *, pairs: Any = "links", ax: Any = None
) -> Any:
    """Implied correlation against rho, for chosen pairs or every link. R has no counterpart."""
    rhos, curves, names = _curves(w, pairs, rho, model)
    ax = axes(ax)
    if 0 < len(names) <= len(COLOURS):
        for curve, name, colour in zip(curves.T, names, COLOURS, strict=False):
            ax.plot(rhos, curve, label=name, color=colour)
        ax.legend()
    else:
        ax.plot(rhos, curves, color=COLOURS[0], linewidth=0.5, alpha=0.4)
    zero_line(ax)
    ax.set(xlabel=_RHO, ylabel="correlation", ylim=(-1.05, 1.05))
    return ax


def plot_battenberg(
    w: Any, rho: Any = None, model: str = "sar", *, pairs: Any, ax: Any = None
) -> Any:
    """The curve that two pairs' correlations trace as rho moves. R has no counterpart.

    In the shaded quadrants their signs differ; where the curve crosses the diagonal they swap rank.
    """
    if (
        isinstance(pairs, str)
        or len(pairs) != 2
        or len((found := _curves(w, pairs, rho, model))[2]) != 2
    ):
        raise ValueError("pairs must be two pairs of ids, such as [(1, 2), (2, 5)].")
    rhos, curves, names = found
    ax = axes(ax)
    for x, y in (((-1, 0), (0, 1)), ((0, 1), (-1, 0))):
        ax.fill_between(x, *y, color="#f6d5dc", linewidth=0, zorder=0)
    ax.plot([-1, 1], [-1, 1], "--", color=GREY, linewidth=0.8)
    ax.plot(*curves.T, color="#444444", linewidth=0.8)
    dots = ax.scatter(*curves.T, c=rhos, s=12, cmap="viridis", zorder=3)
    ax.figure.colorbar(dots, ax=ax, label=_RHO)
    ax.set(xlabel=f"correlation of {names[0]}", ylabel=f"correlation of {names[1]}")
    ax.set(xlim=(-1.03, 1.03), ylim=(-1.03, 1.03), aspect=1)
    return ax
