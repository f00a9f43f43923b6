"""y = rho*Wy + X*beta + u with u = lam*Mu + e (Anselin, 1988, chapter 6).

For one lam this is a lag model on filtered data. With M = W the two parameters nearly trade
places, so the likelihood can have two peaks.
"""

import numpy as np

from ...jacobian.backend import points_across
from ...jacobian.cross_traces import CrossTraces
from ...jacobian.interface import Jacobian, Traces
from ...jacobian.series import Curve, Window
from ...support.arrays import Array
from ...support.messages import warn
from ..inference.information import covariance
from ..results import Estimate, record_of
from ..sample import Sample
from ..tools.least_squares import check_regression, concentrated, small_triangle, times, triangle
from ..tools.newton import newton, polish_jointly, warn_if_any_at_end, with_logdets
from ..tools.search import SCAN_POINTS, SERIES_END, widened
from .lag import lag_coefficients, lag_mean, lag_sse

Peak = tuple[Array, float]
# For each lam, rho is read off a grid so fine that the ridge between the peaks shows no steps.
_RHO_POINTS = 600
# Half of the 95% point of chi-squared with two degrees of freedom: the data cannot reject it.
_CLOSE = 3.0
# A peak of the series is computed exactly if this share of L, its error, could make it close.
_SERIES_ERROR = 0.02
# As a share of the interval: two searches that end this close have found one peak.
_SAME_PEAK = 2e-3
# Of the distance to a singularity: closer parameters would lose digits in a divided difference.
_DIVIDED_FROM = 0.05


class Sac:
    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        self.n, self.k = sample.x.shape
        self._error_matrix = sample.matrix if sample.error_matrix is None else sample.error_matrix
        self._rows = np.column_stack([sample.x, sample.y, sample.lag(sample.y)])
        r = triangle(self._rows, self._error_matrix @ self._rows)
        check_regression(r, self.n - 1, self.k)
        self._plain, self._lagged = np.hsplit(r, 2)

    def _triangle(self, lam: float) -> Array:
        return small_triangle(self._plain - lam * self._lagged)

    def _corners(self, lams: Array) -> Array:
        return np.array([self._triangle(lam)[-2:, -2:] for lam in lams])

    def _at(self, points: Array) -> Array:
        return concentrated(self.n, lag_sse(self._corners(points[:, 1]), points[:, 0]))

    def _on_grid(self, rhos: Array, lams: Array) -> Array:
        return concentrated(self.n, lag_sse(self._corners(lams), rhos[:, None]))

    def at_zero(self) -> float:
        return float(self._at(np.zeros((1, 2)))[0])

    def profile(self, lag: Jacobian, error: Jacobian, rhos: Array, lams: Array) -> Array:
        """A row for each rho and a column for each lam."""
        logdets = np.add.outer(lag.checked(lag.values, rhos), error.checked(error.values, lams))
        return self._on_grid(rhos, lams) + logdets

    def _peaks(
        self, curves: list[Curve], windows: list[Window], axes: list[Array], grid: Array
    ) -> list[Peak]:
        heights = grid + np.add.outer(curves[0](axes[0])[0], curves[1](axes[1])[0])
        ridge = heights.max(axis=0)
        padded = np.pad(ridge, 1, constant_values=-np.inf)
        low, high = np.array([axis[[0, -1]] for axis in axes]).T
        ends = np.array(windows).T
        peaks = []

        def scale(point: Array) -> Array:
            return np.minimum(
                np.abs(ends - point).min(axis=0), np.maximum(self._units, np.abs(point))
            )

        for j in np.flatnonzero((ridge >= padded[:-2]) & (ridge >= padded[2:])):
            start = np.array([axes[0][heights[:, j].argmax()], axes[1][j]])
            peaks.append(newton(with_logdets(self._at, curves), start, scale, low, high))
        return self._distinct(peaks)

    def _distinct(self, peaks: list[Peak]) -> list[Peak]:
        kept: list[Peak] = []
        for point, height in sorted(peaks, key=lambda peak: -peak[1]):
            if all((np.abs(point - other) > _SAME_PEAK * self._units).any() for other, _ in kept):
                kept.append((point, height))
        return kept

    def _sketch(
        self, lag: Jacobian, error: Jacobian, windows: list[Window]
    ) -> tuple[list[Peak], list[Window]]:
        """The peaks that may be the highest by the series, and the windows that they call for."""
        rhos = points_across(
            (SERIES_END * windows[0][0], SERIES_END * windows[0][1]), lag.unit, _RHO_POINTS
        )
        lams = points_across(windows[1], error.unit, 2 * SCAN_POINTS)
        grid = self._on_grid(rhos, lams)
        peaks = list[Peak]()
        curves = list[Curve]()

        def farthest(first: Curve, second: Curve, axis: int) -> float:
            curves[:] = first, second
            found = self._peaks(curves, windows, [rhos, lams], grid)
            size = max(abs(first(point[0])[0] + second(point[1])[0]) for point, _ in found)
            peaks[:] = [
                peak for peak in found if peak[1] > found[0][1] - _CLOSE - _SERIES_ERROR * size
            ]
            return max((point[axis] for point, _ in peaks), key=abs)

        def farthest_rho(first: Curve) -> float:
            error.locate(lambda second: farthest(first, second, 1), windows[1])
            return max((point[0] for point, _ in peaks), key=abs)

        # Each series grows until it is long enough for the farthest value of its parameter.
        lag.locate(farthest_rho, windows[0])
        rests = (
            lambda beyond: (self._on_grid(beyond, lams) + curves[1](lams)[0]).max(axis=1),
            lambda beyond: (self._on_grid(rhos, beyond).T + curves[0](rhos)[0]).max(axis=1),
        )
        best, height = peaks[0]
        return peaks, [
            widened(jacobian, windows[i], best[i], curves[i], rests[i], height - _CLOSE)
            for i, jacobian in enumerate((lag, error))
        ]

    def _maximise(self, lag: Jacobian, error: Jacobian) -> Array:
        self._units = np.array([lag.unit, error.unit])
        windows = None
        wider = [lag.window_for(0.0), error.window_for(0.0)]
        while wider != windows:
            windows = wider
            guesses, wider = self._sketch(lag, error, windows)
        (best, height), *others = self._distinct(
            [polish_jointly(self._at, (lag, error), point) for point, _ in guesses]
        )
        if others and (gap := height - others[0][1]) < _CLOSE:
            warn(
                f"The likelihood has a second peak, only {gap:.2g} lower, at rho = "
                f"{others[0][0][0]:.4g} and lambda = {others[0][0][1]:.4g}. The data hardly tell "
                "the lag from the error: see nbx.plot_likelihood, and compare the simpler models."
            )
        warn_if_any_at_end((lag, error), best)
        return best

    def fit(self, lag: Jacobian, error: Jacobian) -> Estimate:
        sample = self.sample
        k = self.k
        m = self._error_matrix
        rho, lam = self._maximise(lag, error).tolist()
        expansions = (lag.expansion(rho), error.expansion(lam))
        r = self._triangle(lam)
        beta = lag_coefficients(r, rho)
        sigma2 = float(lag_sse(r, rho)) / self.n
        trend = times(sample.x, beta)
        predicted = lag_mean(sample, lag, rho, trend)
        reach = lag.total_multiplier(rho)
        h = error.traces(lam, expansions[1])
        if lag is error:
            g = lag.traces(rho, expansions[0])
            crossed = CrossTraces(
                g.gram, lag.transposed_product(rho, lam), _product(lag, rho, lam, g, h)
            )
        else:
            crossed = lag.crossed(rho, error, lam)
            g = Traces(float(-expansions[0][1]), float(-expansions[0][2]), crossed.gram)
        between = crossed.transposed_product + crossed.product
        information = np.array(
            [
                [g.square + g.gram, between, g.plain],
                [between, h.square + h.gram, h.plain],
                [g.plain, h.plain, self.n / 2],
            ]
        )
        u = times(self._rows, np.append(-beta, [1, -rho]))
        slope = sample.lag(predicted)
        x, slope, errors = (values - lam * (m @ values) for values in (sample.x, slope, u))
        found = covariance(sigma2, r[:k, :k], information, x, slope)
        record = record_of(lag, rho, g, found[k, k], reach=reach)
        record.error += error.errors(lam)[0]
        record.factorisations += 0 if lag is error else error.factorisations
        height = float(concentrated(self.n, sigma2 * self.n) + expansions[0][0] + expansions[1][0])
        return Estimate(
            sample,
            beta,
            {"rho": rho, "lambda": lam},
            sigma2,
            height,
            found,
            u,
            errors,
            record,
            predicted,
        )


def _product(jacobian: Jacobian, rho: float, lam: float, g: Traces, h: Traces) -> float:
    """tr GH on one W. Since G - H = (rho - lam) GH, it is the mean of tr G^2 between the two."""
    if abs(rho - lam) > _DIVIDED_FROM * min(jacobian.distance(rho), jacobian.distance(lam)):
        return (g.plain - h.plain) / (rho - lam)
    return (g.square - 4 * jacobian.expansion((rho + lam) / 2)[2] + h.square) / 6  # Simpson's rule
