"""Tables of fits, in every format, and the plot of impacts."""

import numpy as np
import openpyxl
from dense_models import weights
from dense_panels import simulate
from numpy.testing import assert_allclose

import pysal_nbx as nbx

ODD = "=1+<b>a_b</b> & 5% | $x$"
W = weights("delaunay", 60)
DATA = simulate(W, 1, 0.5).rename(columns={"a": ODD, "b": "rho"}).eval("rho = rho * 1e5")
FITS = [
    nbx.fit(f"y ~ `{ODD}` + rho", DATA, W, model, robust=model == "lag") for model in ("ols", "lag")
]


def test_cells():
    table = nbx.table(*FITS, impacts=True)
    frame, lag = table.to_frame(), FITS[1]
    assert table.shape == frame.shape == (25, 2)
    assert frame.lag.iloc[6:8].tolist() == [f"{lag.rho:.3f}", f"({lag.std_err[-1]:.3f})"]
    assert frame.lag[ODD] == f"{lag.betas[1, 0]:.3f}***"
    assert frame.ols.iloc[6] == "" and frame.lag["Standard errors"] == "robust"
    assert_allclose(float(frame.lag.iloc[5].strip("()")), lag.std_err[2], rtol=0.05)
    assert frame.lag[f"{ODD}, total"].startswith(f"{nbx.impacts(lag).total[ODD]:.3f}")


def test_names_stay_text(tmp_path):
    table = nbx.table(*FITS, names=["[1]", "<i>"])
    assert r"=1+\textless{}b\textgreater{}a\_b" in table.to_latex()
    assert r"\& 5\% \textbar{} \$x\$ & " in table.to_latex()
    assert "<b>" not in table.to_html() and "&lt;i&gt;" in table.to_html()
    assert r"&lt;b>a_b&lt;/b> &amp; 5% \| \$x\$ |" in table.to_markdown()
    table.to_excel(tmp_path / "fits.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "fits.xlsx").active["A4"]
    assert (cell.value, cell.data_type) == (ODD, "s")


def test_the_plot_shows_each_interval():
    ax, effects = nbx.plot_impacts(FITS[1]), nbx.impacts(FITS[1])
    ends = np.array(ax.containers[2].lines[2][0].get_segments())[:, :, 0]
    assert_allclose(
        ends.T, [effects.total + sign * 1.959964 * effects.total_se for sign in (-1, 1)], 1e-6
    )
    ax.figure.canvas.draw()
