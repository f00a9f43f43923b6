"""Read a finished fit of spreg, by any method, into our plain result."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..estimation.results import Effects, Fitted, Model, Term
from ..estimation.sample import Sample
from ..support.aliases import WeightsLike
from ..support.arrays import Array
from ..support.messages import list_ids
from ..weights.access import following, store_of, usable_store
from ..weights.ids import as_floats, is_shuffle
from ..weights.w import W
from .attributes import was_fitted_by_us
from .inputs import dense, fit_weights
from .internals import SpregModel
from .panels import FAMILIES, omitted
from .terms import Layout, columns_of, layout_of, measured_layout, terms_of

_BY_MOMENTS = (
    "BaseGM_Lag",
    "GM_Lag_Regimes",
    "BaseGM_Combo",
    "BaseGM_Combo_Het",
    "BaseGM_Combo_Hom",
)
_ERRORS_BY_MOMENTS = ("BaseGM_Error", "BaseGM_Error_Het", "BaseGM_Error_Hom")
_KINDS: dict[str, tuple[Model, Effects | None]] = {
    **{f"Base{name}": (family.model, family.effects) for name, family in FAMILIES.items()},
    "BaseML_Lag": ("lag", None),
    "BaseML_Error": ("error", None),
    **dict.fromkeys(_BY_MOMENTS, ("lag", None)),
    **dict.fromkeys(_ERRORS_BY_MOMENTS, ("error", None)),
}
OTHER_WEIGHTS = (
    "These are not the weights of the fit: they do not give its residuals. Pass the same w, "
    "in the same style. (esda's statistics change w.transform.)"
)


def _base_of(fit: object) -> str:
    for kind in type(fit).__mro__:
        if kind.__name__ in _KINDS and kind.__module__.startswith("spreg"):
            return kind.__name__
    raise TypeError(
        "Expected a fit by nbx.fit, by one of spreg's ML lag and error classes, or by its GM_Lag, "
        f"GM_Error or GM_Combo, not {type(fit).__name__}."
    )


def row_ids(fit: SpregModel) -> pd.Index | None:
    """The ids of a fit's regions, which spreg's own methods do not keep."""
    return vars(fit).get("_row_labels")


def has_regimes(fit: SpregModel) -> bool:
    return hasattr(fit, "regimes_set")


def region_count(fit: SpregModel) -> int:
    return fit.n // (fit.t if _KINDS[_base_of(fit)][1] else 1)


def _in_row_order(fit: SpregModel, given: WeightsLike) -> W:
    w = fit_weights(given)
    labels = row_ids(fit)
    if region_count(fit) != w.n:
        raise ValueError(
            f"{OTHER_WEIGHTS} The fit has {region_count(fit):,} regions, and w {w.n:,}."
        )
    return following(w, labels) if labels is not None and is_shuffle(labels, store_of(w).ids) else w


def separate_fits(fit: SpregModel, given: WeightsLike) -> list[tuple[Fitted, W]] | None:
    """The parts of a fit whose regimes each have their own spatial parameter."""
    if not hasattr(fit, "multi") or not _base_of(fit):
        return None
    w = _in_row_order(fit, given)
    parts = list(fit.multi.values())
    x = np.empty((fit.n, parts[0].x.shape[1]))
    for regime, part in fit.multi.items():
        x[np.asarray(fit.regimes) == regime] = dense(part.x)
    # The lags were made before the map was cut into regimes.
    lag = store_of(w).matrix.__matmul__
    layout = layout_of(parts[0], x.shape[1] - 1, lambda most: measured_layout(x[:, 1:], lag, most))
    return [read_fit(part, part.w, layout) for part in parts]


def read_fit(fit: SpregModel, given: WeightsLike, layout: Layout | None = None) -> tuple[Fitted, W]:
    """Also returns the weights in the order of the fit's rows, checked against its residuals."""
    w = _in_row_order(fit, given)
    fitted = read_unchecked(fit, w, layout)
    y = dense(fit.y).ravel()
    x = dense(fit.x)
    sample = fitted.sample
    if fitted.log_likelihood is None and fitted.rho is not None:
        gap = dense(fit.yend[:, -1:]).ravel()
        lagged = sample.lag(y)
        left = 0
    elif fitted.rho is not None:
        gap = y - x @ fitted.beta
        lagged = fitted.rho * sample.lag(y)
        left = fit.u.ravel()
    else:
        gap = y - x @ fitted.beta
        lagged = fitted.lam * sample.lag(gap)
        left = np.real(fit.e_filtered).ravel()
    mismatch = gap - lagged - left
    if fitted.effects == "random":  # only the deviations from the means are filtered so simply
        mismatch = sample.demeaned(mismatch)
    if np.abs(mismatch).max() > 1e-6 * np.abs(lagged).max() + 1e-12 * np.abs(y).max():
        raise ValueError(OTHER_WEIGHTS)
    return fitted, w


def read_unchecked(fit: SpregModel, w: W, layout: Layout | None = None) -> Fitted:
    base = _base_of(fit)
    if hasattr(fit, "multi"):
        raise TypeError(
            f"This {type(fit).__name__} has a model of its own for each regime. Pass one of them: "
            "part = fit.multi[regime], with the weights part.w."
        )
    model, effects = _KINDS[base]
    betas = np.real(fit.betas).ravel().astype(float)
    sample = Sample(
        dense(fit.y).ravel(), dense(fit.x), usable_store(w).matrix, fit.t if effects else 1
    )
    terms = terms_of(fit, sample.lag, layout=layout)
    k = sample.x.shape[1]
    if base in _BY_MOMENTS:
        endogenous = range(k, fit.z.shape[1] - 1)
        terms += [Term(fit.name_z[place], {0: place}) for place in endogenous]
        k += len(endogenous)
        sample = replace(sample, x=dense(fit.z)[:, :k])
    elif (model, effects) == ("lag", "random"):
        sample = sample.with_means(1 / float(fit.phi))
    elif model == "error" and has_regimes(fit):
        sample = replace(sample, lagged_x=_lagged_before_the_split(fit, sample))
    size = k + (model == "lag")
    family = FAMILIES.get(base.removeprefix("Base"))
    left_out = omitted(fit, family) if family else 0.0
    return Fitted(
        model,
        effects,
        sample,
        betas[:k],
        float(betas[k]) if model == "lag" else None,
        float(betas[-1]) if "Combo" in base else float(betas[k]) if model == "error" else None,
        _error_variance(fit),
        np.real(fit.vm)[:size, :size],
        terms,
        None
        if base in (*_BY_MOMENTS, *_ERRORS_BY_MOMENTS)
        else np.asarray(fit.logll).real.item() + left_out,
        fit.logdet if was_fitted_by_us(fit) else None,
        left_out,
    )


def _error_variance(fit: SpregModel) -> float:
    """The classes that allow for unequal variances report none, so theirs is the mean."""
    if hasattr(fit, "sig2"):
        return np.asarray(fit.sig2).real.item()
    return float(np.square(getattr(fit, "e_filtered", fit.u)).mean())


def _lagged_before_the_split(fit: SpregModel, sample: Sample) -> Array:
    columns = columns_of(fit)
    result = np.zeros_like(sample.x)
    lagged = sample.lag(columns.unsplit(sample.x))
    regimes = np.asarray(fit.regimes)
    for regime, places in zip(fit.regimes_set, columns.places, strict=True):
        result[np.ix_(regimes == regime, places)] = lagged[regimes == regime]
    return result


def new_regressors(fit: SpregModel, terms: list[Term], newdata: pd.DataFrame) -> Array:
    """The constant and the regressors for new rows: by name, or by position if it has no names."""
    names: list[Hashable] = [term.name for term in terms]
    have = list(map(str, newdata.columns))
    if len(set(names)) == len(names) and all(have.count(str(name)) == 1 for name in names):
        newdata = newdata.iloc[:, [have.index(str(name)) for name in names]]
    elif have != list(map(str, names)) and (
        len(have) != len(names) or names != [f"var_{i + 1}" for i in range(len(names))]
    ):
        raise ValueError(
            f"newdata must have the fit's regressors {list_ids(names)}, each once, but has "
            f"{list_ids(have)}. Add or rename its columns."
        )
    values = as_floats(newdata, "newdata")
    return np.column_stack([np.ones((len(values), int(columns_of(fit).has_constant))), values])
