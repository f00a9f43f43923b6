"""The one module that touches spreg.

spreg has no registry of methods. Its ML classes all call ``BaseML_Lag.__init__`` or
``BaseML_Error.__init__``, so those are wrapped to do the fit. The four user classes are wrapped
to check input first, and three helpers of the summary to keep it sparse and right for any style.
Every wrapper passes spreg's own methods straight through.
"""

import functools
import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy import sparse

from ..jacobian.base import LogDet
from ..jacobian.registry import SPREG_METHODS, added_factories, prepare, resolve_method
from ..linalg.engines import has_cholmod
from ..support.arrays import permuted, same_pattern
from ..support.progress import Progress
from ..weights.ids import finite_values
from ..weights.w import W
from . import fit_report
from .fit_inputs import fit_weights, line_up
from .fits import Fit, FitRecord, fit_error, fit_lag
from .profiles import CollinearError, ErrorProfile, LagProfile, Profile

_BASES = {
    ("ml_lag", "BaseML_Lag"): "self y x w slx_lags method epsilon",
    ("ml_error", "BaseML_Error"): "self y x w method epsilon regimes_att",
}
_MODELS = {
    ("ml_lag", "ML_Lag"): "BaseML_Lag",
    ("ml_error", "ML_Error"): "BaseML_Error",
    ("ml_lag_regimes", "ML_Lag_Regimes"): "BaseML_Lag",
    ("ml_error_regimes", "ML_Error_Regimes"): "BaseML_Error",
}
_originals: dict[tuple[Any, str], Any] = {}
_settings: dict[str, Any] = {"default": None, "progress": None}


class _Method(str):
    """A method's name on its way through spreg, carrying what the fit needs besides.

    Under ``cores=True`` spreg pickles it to its workers. Unpickling registers the back ends
    there, which a spawned process would otherwise lack.
    """

    prepared: LogDet | None = None

    def upper(self) -> "_Method":
        shouted = _Method(str.upper(self))
        shouted.prepared = self.prepared
        return shouted

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (str(self), added_factories.get(self.lower()))


def _arrive(name: str, factory: Any) -> str:
    if not _originals:
        register(progress=False)
    if factory is not None:
        added_factories[name.lower()] = factory
    return name


def register(default: str | None = None, *, progress: bool | None = None) -> None:
    """Let spreg's ML models take the back ends of ``logdet`` as ``method=``. In R: ``lagsarlm``.

    With ``default``, a call that names no method uses that one. Long fits show a status line on a
    terminal or in a notebook, unless ``progress`` is False. A second call only replaces these two
    settings.
    """
    if default is not None:
        default = resolve_method(default, SPREG_METHODS)
    if not _originals:
        for (owner, name), wrap in _find_seam().items():
            _originals[owner, name] = vars(owner)[name]
            setattr(owner, name, functools.wraps(vars(owner)[name])(wrap(vars(owner)[name])))
    has_cholmod()
    _settings.update(default=default, progress=progress)


def unregister() -> None:
    """Restore spreg exactly as it was before ``register``. R has no counterpart."""
    for (owner, name), original in _originals.items():
        setattr(owner, name, original)
    _originals.clear()
    _settings.update(default=None, progress=None)


def _find_seam() -> dict[tuple[Any, str], Callable[[Any], Any]]:
    """Everything to wrap, with its wrapper; checked in full before anything is changed."""
    seam: dict[tuple[Any, str], Callable[[Any], Any]] = {}

    def expect(module: str, name: str, parameters: str, only: bool = False) -> Any:
        try:
            found = vars(import_module(f"spreg.{module}"))[name]
            function = vars(found)["__init__"] if inspect.isclass(found) else found
        except (ImportError, KeyError):
            raise _changed(f"spreg.{module}.{name} is missing") from None
        have, wanted = list(inspect.signature(function).parameters), parameters.split()
        if have != wanted if only else not set(wanted) <= set(have):
            raise _changed(f"{name} takes ({', '.join(have)}), not ({', '.join(wanted)})")
        return found

    for (module, name), parameters in _BASES.items():
        seam[expect(module, name, parameters, only=True), "__init__"] = _wrap_base
    for (module, name), base in _MODELS.items():
        model = expect(module, name, "y x w method")
        if base not in inspect.unwrap(model.__init__).__code__.co_names:
            raise _changed(f"{name} does not call {base}")
        seam[model, "__init__"] = _wrap_model
        helpers = {"_nonspat_top": ("reg", _wrap_top)}
        if base == "BaseML_Lag":
            helpers["_spat_pseudo_r2"] = ("reg", _wrap_pseudo_r2)
            helpers["_summary_impacts"] = ("reg w spat_impacts slx_lags", _wrap_impacts)
        for helper, (parameters, wrap) in helpers.items():
            expect(module, helper, parameters)
            seam[import_module(f"spreg.{module}"), helper] = wrap
    return seam


def _changed(difference: str) -> RuntimeError:
    version = getattr(import_module("spreg"), "__version__", "?")
    return RuntimeError(
        f"spreg {version} is not built as pysal_nbx expects: {difference}. Nothing was changed. "
        "Upgrade pysal_nbx, or install a spreg that it supports: pip install 'spreg<=1.9.2'."
    )


def _ours(method: Any) -> _Method | None:
    """None for spreg's own methods."""
    if isinstance(method, _Method):
        return method
    if isinstance(method, LogDet):
        named = _Method(method.method)
        named.prepared = method
        return named
    return None if resolve_method(method, SPREG_METHODS) in SPREG_METHODS else _Method(method)


def _wrap_model(original: Callable[..., None]) -> Callable[..., None]:
    signature = inspect.signature(original)

    def initialise(self: Any, /, *args: Any, **kwargs: Any) -> None:
        call = signature.bind(self, *args, **kwargs)
        given = call.arguments
        method = _ours(given.get("method", _settings["default"] or "full"))
        if "method" not in given and _settings["default"]:
            given["method"] = _settings["default"]
        if method is None:
            return original(*call.args, **call.kwargs)
        given["x"], given["w"], labels = line_up(given["y"], given["x"], given.get("w"))
        given["method"] = method
        try:
            original(*call.args, **call.kwargs)
        except CollinearError as error:
            raise CollinearError(_column_names(self, given, error.columns)) from None
        parts = list(self.multi.values()) if hasattr(self, "multi") else [self]
        if not all(map(_is_ours, parts)):
            raise _changed(f"{type(self).__name__} did its fit without the base class")
        self.method = str(self.method) if hasattr(self, "method") else str(method)
        if labels is not None:
            self._row_labels = labels

    return initialise


def _column_names(model: Any, given: dict[str, Any], columns: list[Any]) -> list[Any]:
    """Names for places in spreg's X, which starts with a constant and drops any other."""
    names = getattr(model, "name_x", None)
    if not names:
        check = import_module("spreg.user_output")
        x, names, _ = check.check_constant(given["x"], list(given.get("name_x") or []) or None)
        names = check.set_name_x(names, x)
        names += [f"W_{name}" for name in names[1:]] if "slx_vars" not in given else []
    return [names[c] if isinstance(c, int) and c < len(names) else c for c in columns]


def _wrap_base(original: Callable[..., None]) -> Callable[..., None]:
    signature = inspect.signature(original)
    is_lag = "slx_lags" in signature.parameters

    def initialise(self: Any, /, *args: Any, **kwargs: Any) -> None:
        call = signature.bind(self, *args, **kwargs)
        call.apply_defaults()
        given = call.arguments
        if (method := _ours(given["method"])) is None:
            return original(self, *args, **kwargs)
        w = fit_weights(given["w"])
        dense = given["x"].toarray() if sparse.issparse(given["x"]) else given["x"]
        y = finite_values(w._store.ids, given["y"], "y").reshape(-1, 1)
        x = finite_values(w._store.ids, dense, "X").reshape(len(y), -1)
        self.y, self.x = given["y"], given["x"] if is_lag else dense
        self.n, self.k = x.shape
        self.method, self.epsilon = str(method), given["epsilon"]
        self._cache = {}
        w._warn_of_islands()
        matrix = w._store.matrix
        if is_lag:
            profile: Profile = LagProfile(y, x, matrix)
        else:
            # spreg lags X before it splits it by regime. A method must not change the model.
            regimes = given["regimes_att"]
            self._lagged_x = self.get_x_lag(w, regimes) if regimes else None
            profile = ErrorProfile(y, x, matrix, self._lagged_x)
        (_store_lag if is_lag else _store_error)(self, y, _fit(profile, y, x, w, method))

    return initialise


def _fit(profile: Any, y: np.ndarray, x: np.ndarray, w: W, method: _Method) -> Fit:
    fit = fit_lag if isinstance(profile, LagProfile) else fit_error
    backend = method.prepared
    progress = Progress(_settings["progress"]) if backend is None else backend._system.progress
    with progress.task():
        if backend is None:
            backend = prepare(w, method, progress)
        else:
            _check_prepared_for(backend, w)
        return fit(profile, backend, y, x, w._store.matrix)


def _check_prepared_for(backend: LogDet, w: W) -> None:
    system, matrix = backend._system, w._store.matrix
    if system.n == w.n and system.order is not None:
        matrix = permuted(matrix, system.order).sorted_indices()
    if not same_pattern(matrix, system.matrix) or not np.allclose(
        matrix.data, system.matrix.data, 1e-12, 0
    ):
        raise ValueError(
            "The log-determinant given as method was prepared for other weights, or for another "
            f"order of rows. Prepare it from this w, or pass method={backend.method!r}."
        )
    system.factorisations = 0


def _store_shared(model: Any, y: np.ndarray, fit: Fit) -> None:
    model.betas = np.append(fit.beta, fit.rho)[:, None]
    model.logll = np.float64(fit.log_likelihood)
    model.u, model.predy = fit.residuals, y - fit.residuals
    model.vm = fit.covariance[:-1, :-1]
    model.logdet = fit.record


def _store_lag(model: Any, y: np.ndarray, fit: Fit) -> None:
    _store_shared(model, y, fit)
    model.rho, model.sig2, model.vm1 = np.float64(fit.rho), model.sig2n, fit.covariance
    model.predy_e, model.e_pred = fit.derived, y - fit.derived


def _store_error(model: Any, y: np.ndarray, fit: Fit) -> None:
    _store_shared(model, y, fit)
    model.lam, model.sig2 = np.float64(fit.rho), np.array([[fit.sigma2]])
    model.e_filtered, model.vm1 = fit.derived, fit.covariance[-2:, -2:]


def _is_ours(model: Any) -> bool:
    return isinstance(getattr(model, "logdet", None), FitRecord)


def _wrap_top(original: Callable[..., str]) -> Callable[..., str]:
    def top(reg: Any, *args: Any, **kwargs: Any) -> str:
        line = fit_report.backend_line(reg.logdet) if _is_ours(reg) else ""
        return original(reg, *args, **kwargs) + line

    return top


def _wrap_pseudo_r2(original: Callable[..., str]) -> Callable[..., str]:
    return lambda reg: fit_report.pseudo_r2_line(reg) if _is_ours(reg) else original(reg)


def _wrap_impacts(original: Callable[..., Any]) -> Callable[..., Any]:
    def impacts(
        reg: Any, w: Any, spat_impacts: Any, slx_lags: int = 0, *args: Any, **kwargs: Any
    ) -> Any:
        if _is_ours(reg):
            return fit_report.impacts_table(reg, spat_impacts, slx_lags)
        return original(reg, w, spat_impacts, slx_lags, *args, **kwargs)

    return impacts
