"""Each plot draws the right data on the Axes that it is given."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import spreg
from helpers import columbus
from numpy.testing import assert_allclose

import pysal_nbx as nbx

FRAME = columbus()
QUEEN, ROOK = (nbx.contiguity(FRAME, queen).with_style("W", True) for queen in (True, False))


@pytest.fixture
def ax():
    figure, axes = plt.subplots()
    yield axes
    figure.canvas.draw()
    plt.close("all")


def segments(ax):
    return sum(len(line.get_xdata()) // 3 for line in ax.lines if line.get_zorder() > 0)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_links_islands_and_components(ax):
    assert nbx.plot_links(QUEEN.droplinks(21), FRAME.iloc[::-1], ax=ax) is ax
    assert (segments(ax), ax.get_title(), legend(ax)) == (
        115,
        "230 links, 3 components",
        ["islands (1)"],
    )
    assert len({line.get_color() for line in ax.lines[1:]}) == 2
    assert_allclose(ax.collections[-1].get_offsets(), FRAME.centroid[21].coords)


def test_one_way_links_are_arrows(ax):
    w = nbx.knn(FRAME, 2)
    nbx.plot_links(w, FRAME, ax=ax)
    assert ax.collections[0].N == len(w.asymmetries) / 2 == 98 - 2 * segments(ax)


def test_differences_keep_names_as_text(ax):
    nbx.plot_differences({r"$\queen$": QUEEN, "rook": ROOK}, FRAME, ax=ax)
    assert legend(ax) == ["in all (200)", r"only \$\queen\$ (36)"] and segments(ax) == 118
    with pytest.raises(ValueError, match="two or three"):
        nbx.plot_differences([QUEEN], FRAME)


def test_link_counts(ax):
    bars = nbx.plot_link_counts(QUEEN, ax=ax).patches
    assert [bar.get_height() for bar in bars] == list(QUEEN.summary().link_counts.values())


def test_row_sums(ax):
    standardised, binary = nbx.plot_row_sums(QUEEN, ["W", "B"], ax=ax).lines
    assert_allclose(standardised.get_ydata(), 1)
    assert_allclose(*binary.get_data())


def test_correlogram(ax):
    table = nbx.correlogram(FRAME.CRIME, QUEEN, 4)
    assert_allclose(
        nbx.plot_correlogram(table, ax=ax).lines[1].get_ydata().astype(float), table.statistic
    )


def test_logdet_and_likelihood(ax):
    rhos, values = nbx.plot_logdet(QUEEN, ax=ax).lines[0].get_data()
    assert_allclose(
        values, np.linalg.slogdet(np.eye(49) - rhos[:, None, None] * QUEEN.full()[0])[1]
    )
    fit = spreg.ML_Error(FRAME.CRIME, FRAME[["INC"]], QUEEN)
    peak = nbx.plot_likelihood(fit, QUEEN, [0, fit.lam]).lines[0].get_ydata()[1]
    assert peak == pytest.approx(fit.logll)


def test_correlations_and_battenberg(ax):
    pairs = [(40, 41), (41, 47)]
    curve = nbx.plot_battenberg(ROOK, [-1.3, 0.9], pairs=pairs, ax=ax).lines[1].get_xydata()
    assert_allclose(curve, [[0.239995, -0.786451], [0.925427, 0.939135]], atol=1e-6)
    assert legend(nbx.plot_correlations(ROOK, pairs=pairs)) == ["40 and 41", "41 and 47"]
    assert len(nbx.plot_correlations(ROOK, [0.1, 0.2]).lines) == 100 + 1


def test_the_likelihood_of_sac_is_a_contour_plot_with_its_peak(ax):
    fit = nbx.fit("CRIME ~ INC + HOVAL", FRAME, QUEEN, "sac")
    nbx.plot_likelihood(fit, QUEEN, ax=ax)
    (contours,), (peak,) = ax.collections, ax.lines
    assert peak.get_xydata().tolist() == [[fit.rho, fit.lam]]
    assert contours.zmax <= fit.logll <= contours.levels[-1] < contours.zmax + 0.1
