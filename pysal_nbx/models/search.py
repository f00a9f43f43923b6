"""Find the rho that maximises a concentrated likelihood, with few factorisations."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from ..jacobian.base import LogDet, spread_over
from ..jacobian.nodes import SPACING
from ..jacobian.series import Curve, Window
from ..jacobian.system import NEAR_END
from ..support.arrays import Array
from ..support.messages import warn
from .profiles import Profile

_MARGIN = 1e-8
_AT_END = 1e-5
_FARTHEST = 1e6


def maximise(profile: Profile, backend: LogDet) -> tuple[float, Array]:
    """The best rho on the whole interval, and the log-determinant's expansion there.

    Finding a true end of the interval can cost more than the fit. So the search starts on a
    window that is known to lie inside, and widens it wherever the maximum might lie beyond.
    """
    unit = backend._system.unit
    window = backend._window_for(0.0)
    while True:
        rho, curve = backend._locate(lambda c, w=window: _scan(profile, c, w, unit), window)  # type: ignore[misc]
        wider = _widened(profile, backend, window, rho, curve)
        if wider == window:
            break
        window = wider
    # A truncated series has no barrier at the ends, so it can lead too close to one.
    rho = float(np.clip(rho, 0.9995 * window[0], 0.9995 * window[1]))
    while True:
        rho, expansion = _polish(profile, backend, rho, _inside(window, unit))
        low, high = backend._window_for(rho)
        if low >= window[0] and high <= window[1]:
            break
        window = min(low, window[0]), max(high, window[1])
    low, high = _inside(window, unit)
    if not low * (1 - _AT_END) < rho < high * (1 - _AT_END):
        warn(
            f"The likelihood's maximum is at an end of the interval ({window[0]:.8g}, "
            f"{window[1]:.8g}) of method {backend.method!r}: {rho:.8g}. The standard errors are "
            "not reliable there. Check the weights, and the data for a trend that X leaves out."
        )
    return rho, expansion


def _inside(window: Window, unit: float) -> Window:
    return max(window[0], -_FARTHEST * unit) * (1 - _MARGIN), min(window[1], _FARTHEST * unit) * (
        1 - _MARGIN
    )


def _scan(profile: Profile, curve: Curve, window: Window, unit: float) -> float:
    """The highest peak, since the error model's likelihood can have several."""
    rhos = spread_over(window, unit, 48)
    best = int(np.argmax(profile.value(rhos) + curve(rhos)[0]))
    step = rhos[max(best, 1)] - rhos[max(best, 1) - 1]
    return _climb(lambda r: profile.slope(r) + curve(r)[1], rhos[best], step, _inside(window, unit))


def _climb(slope: Callable[[float], float], rho: float, step: float, limits: Window) -> float:
    """The first peak uphill from rho, or the limit on that side."""
    direction = np.sign(slope(rho))
    limit = limits[int(direction > 0)]
    while direction and abs(limit - rho) > 1e-13 * abs(limit):
        # Steps shrink towards the limit, where a value may be costly and the slope is steep.
        further = rho + direction * min(step, 0.75 * abs(limit - rho))
        if direction * slope(further) <= 0:
            return float(brentq(slope, rho, further, xtol=1e-12 * abs(further - rho), rtol=1e-14))
        rho, step = further, 2 * step
    return float(rho)


def _widened(profile: Profile, backend: LogDet, window: Window, rho: float, curve: Curve) -> Window:
    """Move each end out to the true one, unless the likelihood out there is bound to be lower."""
    best = profile.value(rho) + curve(rho)[0]
    ends = list(window)
    for side, end in enumerate(window):
        if np.isinf(end) or backend._window_for(0.0)[side] != end:
            continue
        # The log-determinant falls away from 0, so its value here bounds those further out.
        ceiling = curve(0.9 * end)[0]
        beyond = profile.value(end * np.geomspace(NEAR_END, 100, 32)).max() + ceiling
        if rho / end > NEAR_END or beyond > best:
            ends[side] = backend._window_for(end)[side]
    return ends[0], ends[1]


def _polish(profile: Profile, backend: LogDet, rho: float, limits: Window) -> tuple[float, Array]:
    """From a good guess to the peak of the back end's own likelihood."""
    system = backend._system
    if backend._has_formula:
        step = 1e-6 * min(rho - limits[0], limits[1] - rho, system.unit) + 1e-15 * system.unit
        rho = _climb(lambda r: profile.slope(r) + backend._expansion(r)[1], rho, step, limits)
        return rho, backend._expansion(rho)
    nodes, bracket = backend._nodes, list(limits)
    for _ in range(100):
        nodes.add_near(rho)
        curve, distance = nodes.around(rho)[0], system.distance(rho)

        def slope(at: float, curve: Curve = curve) -> float:
            return profile.slope(at) + curve(at)[1]

        # The slope at rho is nearly exact, so the peak lies uphill from about here.
        step = SPACING * distance
        if slope(rho) > 0:
            bracket[0] = max(bracket[0], rho - step)
        else:
            bracket[1] = min(bracket[1], rho + step)
        reach = max(bracket[0], rho - 0.9 * distance), min(bracket[1], rho + 0.9 * distance)
        found = _climb(slope, rho, step, reach)
        if found != rho and min(abs(found - end) for end in bracket) < 1e-9 * distance:
            at_limit = min(abs(found - end) for end in limits) < 1e-9 * distance + 1e-12 * abs(
                found
            )
            found = found if at_limit else (rho + found) / 2
        curve, settled = nodes.around(found)
        if settled and abs(found - rho) < 3 * step:
            return found, curve(found)
        rho = found
    raise ArithmeticError(
        f"The search for rho did not settle near {rho:.8g} with method {backend.method!r}. "
        "Its values may not be smooth in rho; try method='eigen' or 'auto'."
    )
