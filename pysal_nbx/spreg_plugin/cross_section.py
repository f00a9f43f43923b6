"""ML_Lag and ML_Error, and their regimes forms."""

import inspect
from collections.abc import Callable
from typing import SupportsIndex

import numpy as np

from ..estimation.catalogue import likelihood_of
from ..estimation.results import Estimate, FitRecord
from ..estimation.sample import Sample
from ..jacobian.logdets import LogDet, recipe_of
from ..jacobian.registry import Recipe
from ..support.patches import Function, Wrappers
from ..weights.access import store_of, warn_of_islands
from ..weights.ids import finite_values
from . import seam
from .calls import Arguments, choose, current_call, name_of, taking_method, task
from .door import as_numbers, dense, fit_weights, line_up, naming_columns
from .seam import SpregModel

_MODELS = {
    ("ml_lag", "ML_Lag"): "BaseML_Lag",
    ("ml_error", "ML_Error"): "BaseML_Error",
    ("ml_lag_regimes", "ML_Lag_Regimes"): "BaseML_Lag",
    ("ml_error_regimes", "ML_Error_Regimes"): "BaseML_Error",
}


def wrappers() -> Wrappers:
    found = seam.base_class("ml_lag", "BaseML_Lag", "y x w slx_lags method epsilon", _wrap_base)
    found |= seam.base_class(
        "ml_error", "BaseML_Error", "y x w method epsilon regimes_att", _wrap_base
    )
    for (module, name), base in _MODELS.items():
        found |= seam.user_class(
            module, name, "y x w method", base, lambda init: taking_method(init, _run)
        )
    return found


class MethodName(str):
    """A method's name on its way through spreg, with the back end that it stands for.

    Under ``cores=True`` spreg pickles it to its workers. Unpickling registers there, which a
    spawned process would otherwise lack.
    """

    choice: Recipe | LogDet

    def upper(self) -> "MethodName":
        return _named(str.upper(self), self.choice)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Function, tuple[str, Recipe]]:
        return _arrive, (str(self), recipe_of(self.choice))


def _named(text: str, choice: Recipe | LogDet) -> MethodName:
    name = MethodName(text)
    name.choice = choice
    return name


def _arrive(text: str, recipe: Recipe) -> MethodName:
    from .registration import ensure_patched

    ensure_patched()
    return _named(text, recipe)


def is_ours(model: SpregModel) -> bool:
    return isinstance(getattr(model, "logdet", None), FitRecord)


def _run(
    model: SpregModel, given: Arguments, choice: Recipe | LogDet, go_on: Callable[[], None]
) -> None:
    w = line_up(given, ["y", "x", *["regimes"] * (given.get("regimes") is not None)])
    ids = store_of(w).ids
    given["y"], given["x"] = as_numbers(given["y"], ids, "y"), as_numbers(given["x"], ids, "X")
    text = str(given["method"]) if isinstance(given.get("method"), str) else name_of(choice)
    # Separate regimes have weights of their own, for which a back end is prepared anew.
    separate = given.get("regime_lag_sep" if "Lag" in type(model).__name__ else "regime_err_sep")
    given["method"] = _named(text, recipe_of(choice) if separate else choice)
    with naming_columns(model, given, constant=True):
        go_on()
    parts = list(model.multi.values()) if hasattr(model, "multi") else [model]
    if not all(map(is_ours, parts)):
        raise seam.changed(f"{type(model).__name__} did its fit without the base class")
    model.method = str(getattr(model, "method", text))
    for part in (model, *parts):
        # An inner call, to a regimes class, knows better which lags were made.
        vars(part).setdefault("_slx", current_call().slx)
    vars(model)["_row_labels"] = ids


def _wrap_base(original: Function) -> Function:
    signature = inspect.signature(original)
    is_lag = "slx_lags" in signature.parameters

    def initialise(self: SpregModel, /, *args: object, **kwargs: object) -> None:
        call = signature.bind(self, *args, **kwargs)
        call.apply_defaults()
        given = call.arguments
        if (choice := choose(given["method"])) is None:
            return original(self, *args, **kwargs)
        w = fit_weights(given["w"])
        store = store_of(w)
        full = dense(given["x"])
        y = finite_values(store.ids, given["y"], "y").ravel()
        x = finite_values(store.ids, full, "X").reshape(len(y), -1)
        self.y = given["y"]
        self.x = given["x"] if is_lag else full
        self.n, self.k = x.shape
        method = given["method"]
        self.method = str(method) if isinstance(method, str) else name_of(choice)
        self.epsilon = given["epsilon"]
        warn_of_islands(w)
        # spreg lags X before it splits it by regime. A method must not change the model.
        regimes = given.get("regimes_att")
        sample = Sample(
            y, x, store.matrix, lagged_x=self.get_x_lag(w, regimes) if regimes else None
        )
        likelihood = likelihood_of("lag" if is_lag else "error", None, sample)
        with task(w, choice) as jacobian:
            fill(self, likelihood.fit(jacobian))
        if is_lag:
            self.sig2 = self.sig2n

    return initialise


def fill(model: SpregModel, estimate: Estimate) -> None:
    """The attributes that all of spreg's lag and error models have, in their shapes."""
    vars(model)["_cache"] = {}
    y = estimate.sample.y[:, None]
    parameters = estimate.parameters
    model.betas = np.append(estimate.beta, list(parameters.values()))[:, None]
    model.logll = np.float64(estimate.log_likelihood)
    model.logdet = estimate.record
    model.u = estimate.residuals[:, None]
    model.predy = y - model.u
    model.sig2 = np.array([[estimate.sigma2]])
    model.vm = estimate.covariance[:-1, :-1].copy()
    model.vm1 = estimate.covariance
    if estimate.predicted is not None:
        model.rho = np.float64(parameters["rho"])
        model.predy_e = estimate.predicted[:, None]
        model.e_pred = y - model.predy_e
    else:
        model.lam = np.float64(parameters["lambda"])
        model.e_filtered = estimate.errors[:, None]
        if len(parameters) == 1:
            model.vm1 = estimate.covariance[-2:, -2:]
