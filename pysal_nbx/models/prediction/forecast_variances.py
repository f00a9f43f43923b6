"""The variance of a dynamic forecast, as earlier errors are carried from period to period.

With A = I - rho*W and B = A^-1 (tau*I + eta*W), an error reaches y j periods on by B^j A^-1.
"""

from collections.abc import Callable

import numpy as np

from ...support.arrays import Array

# Up to this many regions every column is carried forward, and beyond it seeded random signs.
_EXACT_UP_TO = 2000
_PROBES = 256
_BLOCK_ENTRIES = 2**22
Step = Callable[[Array], Array]


def carried_variances(first: Step, later: Step, n: int, horizon: int, share: float) -> Array:
    """What earlier errors add to a forecast's variance at each horizon, in units of sigma2.

    The regions' effects have errors too, with ``share`` of the variance, which last for ever.
    """
    is_exact = n <= _EXACT_UP_TO
    count = n if is_exact else _PROBES
    width = max(1, _BLOCK_ENTRIES // n)
    rng = np.random.default_rng(0)
    variances = np.zeros((horizon, n))
    for start in range(0, count if horizon > 1 else 0, width):
        size = min(width, count - start)
        if is_exact:
            response = first(np.eye(n, size, -start))
        else:
            response = first(rng.choice([-1.0, 1.0], (n, size)) / np.sqrt(count))
        lasting = response
        at_first = np.square(response).sum(axis=1)
        for step in range(1, horizon):
            response = later(response)
            lasting = lasting + response
            variances[step:] += np.square(response).sum(axis=1)
            variances[step] += share * (np.square(lasting).sum(axis=1) - at_first)
    return variances


def drift_variances(first: Step, later: Step, n: int, horizon: int) -> Array:
    """The variance at each horizon, if the periods' effects take steps of variance 1."""
    response = first(np.ones(n))
    lasting = [response]
    for _ in range(1, horizon):
        response = later(response)
        lasting.append(lasting[-1] + response)
    return np.cumsum(np.square(lasting), axis=0)
