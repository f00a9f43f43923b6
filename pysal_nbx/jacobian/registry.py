"""Back ends by name."""

from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any

from ..support.messages import check_option
from ..support.progress import Progress
from ..weights.w import W, as_w
from .auto import fastest_exact
from .base import LogDet
from .eigen import Eigen
from .estimated import Chebyshev, MonteCarlo
from .factorised import Cholesky, SparseLU
from .interpolate import Interpolate
from .plugin import Plugin
from .system import System

ENTRY_POINT_GROUP = "pysal_nbx.backends"
SPREG_METHODS = ("full", "lu", "ord")

_BUILT_IN: dict[str, Callable[..., LogDet]] = {
    "auto": fastest_exact,
    "eigen": Eigen,
    "cholesky": Cholesky,
    "sparse_lu": SparseLU,
    "interpolate": Interpolate,
    "chebyshev": Chebyshev,
    "monte_carlo": MonteCarlo,
}
added_factories: dict[str, Callable[..., Any]] = {}


def register_backend(name: str, factory: Callable[..., Any]) -> None:
    """Add a back end for ``logdet`` and, after ``register``, for spreg. R has no counterpart.

    ``factory(w)`` gets a ``W`` and returns a function of one rho. That may also have any of
    ``exact``, ``interval``, ``derivatives(rho)`` and ``error(rho)``, as a ``LogDet`` does.
    """
    if not isinstance(name, str) or not name or not callable(factory):
        raise TypeError("register_backend takes a name and a function that makes the back end.")
    if name.lower() in (*_BUILT_IN, *SPREG_METHODS):
        raise ValueError(f"The name {name!r} belongs to a built-in method. Choose another.")
    added_factories[name.lower()] = factory


def resolve_method(method: Any, also: tuple[str, ...] = ()) -> str:
    """The registered spelling of a name. Entry points are read only for a name not yet known."""
    known = [*_BUILT_IN, *added_factories, *also]
    if isinstance(method, str) and method.lower() in known:
        return method.lower()
    installed = {point.name.lower(): point for point in entry_points(group=ENTRY_POINT_GROUP)}
    name = check_option("method", method, list(dict.fromkeys([*known, *installed])))
    register_backend(name, installed[name].load())
    return name


def prepare(w: W, method: str, progress: Progress, **options: Any) -> LogDet:
    method, store = resolve_method(method), w._store
    with progress.task():
        system = System(store.spectrum, store.ids, progress)
        if method in _BUILT_IN:
            return _BUILT_IN[method](system, **options)
        return Plugin(system, method, added_factories[method](as_w(w), **options))


def logdet(w: Any, method: str = "auto", *, progress: bool | None = None, **options: Any) -> LogDet:
    """Prepare log det(I - rho*W) for any number of rho. In R: ``jacobianSetup``, ``do_ldet``.

    Exact methods: "eigen", "cholesky" (for weights similar to symmetric ones), "sparse_lu", and
    "auto", the fastest of those. Approximate: "interpolate" (option ``tolerance``), and
    "chebyshev" and "monte_carlo" (options ``seed``, ``probes``, ``max_order``).
    Long work shows a status line on a terminal or in a notebook, unless ``progress`` is False.
    """
    w = as_w(w)
    w._check_islands(strict=False)
    return prepare(w, method, Progress(progress), **options)
