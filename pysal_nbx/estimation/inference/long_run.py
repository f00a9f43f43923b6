"""Where a dynamic model settles, and whether it does.

Methods: "Dynamic panels".
"""

import numpy as np

from ...links.similarity import Similarity
from ...links.spectrum import Spectrum
from ..results import Estimate
from .impacts import Feedback

# Up to this size, complex eigenvalues are all computed.
_ALL_EIGENVALUES_UP_TO = 2000


def time_coefficients(estimate: Estimate) -> tuple[float, float]:
    """tau and eta."""
    has_eta = estimate.specification.time_lags == 2
    return float(estimate.beta[0]), float(estimate.beta[1]) if has_eta else 0.0


def long_run_feedback(estimate: Estimate) -> Feedback:
    """((1 - tau)I - (rho + eta)W)^-1 is a multiple of (I - rho*W)^-1 at another rho."""
    tau, eta = time_coefficients(estimate)
    scale = 1 / (1 - tau)
    rho = (estimate.spatial_parameter + eta) * scale
    places = [*range(estimate.specification.time_lags), len(estimate.beta)]
    rho_gradient = np.full(len(places), scale)
    rho_gradient[0] = rho * scale
    scale_gradient = np.zeros(len(places))
    scale_gradient[0] = scale**2
    return Feedback(
        rho=rho,
        scale=scale,
        places=places,
        rho_gradient=rho_gradient,
        scale_gradient=scale_gradient,
    )


def is_stable(estimate: Estimate, spectrum: Spectrum) -> bool:
    """Whether |tau + eta*v| < |1 - rho*v| for every eigenvalue v of W.

    On an interval, or a disc around 0, that ratio is largest at one of the two real ends.
    """
    tau, eta = time_coefficients(estimate)
    rho = estimate.spatial_parameter

    def holds_at(*values: complex) -> bool:
        eigenvalues = np.array(values)
        return bool((np.abs(tau + eta * eigenvalues) < np.abs(1 - rho * eigenvalues)).all())

    bound = spectrum.radius_bound
    if abs(rho) * bound < 1 and holds_at(-bound, bound):
        return True
    if not holds_at(spectrum.largest):
        return False
    is_real = isinstance(spectrum.similarity, Similarity)
    if not is_real and spectrum.matrix.shape[0] <= _ALL_EIGENVALUES_UP_TO:
        return holds_at(*spectrum.eigenvalues)
    return holds_at(spectrum.smallest)
