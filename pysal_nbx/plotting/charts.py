"""Charts of link counts, row sums and correlograms."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..support.aliases import Style, WeightsLike
from ..support.arrays import degrees, row_sums
from ..weights.access import store_of
from ..weights.w import as_w
from .canvas import COLOURS, GREY, axes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .canvas import Drawn


def plot_link_counts(w: WeightsLike, *, ax: "Axes | None" = None) -> "Drawn":
    """How many regions have each number of links.

    Parameters
    ----------
    w : weights
        A `W`, or anything that `as_w` takes.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Notes
    -----
    In R: ``barplot(table(card(nb)))``.
    """
    links, regions = np.unique(degrees(store_of(w).matrix), return_counts=True)
    ax = axes(ax)
    ax.bar(links, regions, color=np.where(links == 0, COLOURS[1], COLOURS[0]))
    ax.locator_params(integer=True)
    ax.set(xlabel="links", ylabel="regions")
    return ax


def plot_row_sums(
    w: WeightsLike,
    styles: Style | Sequence[Style] = ("W", "C", "S", "minmax"),
    *,
    ax: "Axes | None" = None,
) -> "Drawn":
    """Each region's sum of weights against its number of links, under several styles.

    Parameters
    ----------
    w : weights
        A `W`, or anything that `as_w` takes.
    styles : str or sequence of str, default ("W", "C", "S", "minmax")
        The styles to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Notes
    -----
    In R: ``sapply(listw$weights, sum)``.
    """
    w = as_w(w)
    styled = [
        w.with_style(style, True) for style in ([styles] if isinstance(styles, str) else styles)
    ]
    ax = axes(ax)
    for i, version in enumerate(styled):
        matrix = store_of(version).matrix
        points = np.unique(np.column_stack([degrees(matrix), row_sums(matrix).round(12)]), axis=0)
        ax.plot(
            *points.T, "os^Dvx+"[i % 7], color=COLOURS[i % 7], fillstyle="none", label=version.style
        )
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="links", ylabel="row sum")
    ax.legend(title="style")
    return ax


def plot_correlogram(table: pd.DataFrame, *, ax: "Axes | None" = None) -> "Drawn":
    """A ``correlogram`` with bars of two standard deviations.

    Parameters
    ----------
    table : DataFrame
        The result of `correlogram`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Notes
    -----
    In R: ``plot.spcor``.
    """
    if not isinstance(table, pd.DataFrame) or "variance" not in table:
        raise TypeError("Pass the result of nbx.correlogram(y, w, maxlag).")
    ax = axes(ax)
    spread = 2 * np.sqrt(table["variance"].clip(lower=0))
    ax.plot(
        table.index,
        table["expectation"],
        "--",
        color=GREY,
        label="expected without autocorrelation",
    )
    ax.errorbar(table.index, table["statistic"], spread, fmt="o", color=COLOURS[0], capsize=3)
    ax.locator_params(axis="x", integer=True)
    ax.set(xlabel="lag", ylabel=table.attrs.get("name", "statistic"))
    ax.legend()
    return ax
