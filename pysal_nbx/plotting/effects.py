"""The impacts of a fit, with their intervals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..estimation.inference.tests import critical_value
from ..models.impacts.table import EFFECTS, Horizon, impacts
from ..models.result.any_fit import AnyFit
from ..support.aliases import WeightsLike
from .canvas import COLOURS, GREY, axes, literal

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_impacts(
    fit: AnyFit,
    w: WeightsLike | None = None,
    *,
    of: str | Sequence[str] | None = None,
    horizon: Horizon = "short",
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The direct, indirect and total `impacts` of a fit, with their intervals.

    Parameters
    ----------
    fit : Fit or spreg model
        As for `impacts`.
    w : weights, optional
        Those of a fit by spreg.
    of : str or sequence of str, optional
        Variables of the data, as for `impacts`. By default each column of X.
    horizon : {"short", "long"}, default "short"
        For a dynamic fit.
    level : float, default 0.95
        The intervals' coverage.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default in a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes drawn on.

    Notes
    -----
    In R: ``coefplot``.
    """
    table = impacts(fit, w, of=of, horizon=horizon)
    quantile = critical_value(level, table.attrs.get("df", np.inf))
    ax = axes(ax)
    rows = np.arange(len(table))
    for effect, offset, colour, marker in zip(
        EFFECTS, (-0.22, 0, 0.22), COLOURS, "osD", strict=False
    ):
        margins = quantile * table[f"{effect}_se"]
        ax.errorbar(
            table[effect], rows + offset, xerr=margins, fmt=marker, color=colour, label=effect
        )
    ax.axvline(0, color=GREY, linewidth=0.6, zorder=0)
    ax.set_yticks(rows, [literal(name) for name in table.index])
    ax.set(xlabel=f"effect, with {100 * level:g}% interval", ylim=(max(len(table), 1) - 0.5, -0.5))
    ax.legend()
    return ax
