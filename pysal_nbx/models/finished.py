"""A fit of ours or of spreg, with the weights that it was made on."""

from typing import Any, NamedTuple, Protocol, TypeAlias, cast

from ..estimation.results import Fitted
from ..spreg_plugin import reading
from ..spreg_plugin.internals import SpregModel
from ..support.aliases import WeightsLike
from ..support.arrays import same_matrix
from ..weights.access import following, store_of
from ..weights.w import W, as_w
from .fits import Fit


class SpregFit(Protocol):
    """A fit by one of spreg's ML lag and error classes, or by its GM_Lag or GM_Combo."""

    betas: Any


AnyFit: TypeAlias = Fit | SpregFit


class Finished(NamedTuple):
    """The weights are in the order of the fit's arrays."""

    fitted: Fitted
    w: W
    w_error: W | None = None
    # The class of a fit by spreg.
    made_by: str = "Fit"


def spreg_model(fit: AnyFit) -> SpregModel:
    return cast(SpregModel, fit)


def finished(fit: AnyFit, w: WeightsLike | None) -> Finished:
    """``w`` is checked against the fit. Our own fits can do without it."""
    if not isinstance(fit, Fit):
        return Finished(*reading.read_fit(spreg_model(fit), w), made_by=type(fit).__name__)
    origin = fit._origin
    if w is not None:
        given = as_w(w)
        own = store_of(origin.w)
        has_ids = own.ids.isin(store_of(given).ids).all()
        if not has_ids or not same_matrix(store_of(following(given, own.ids)).matrix, own.matrix):
            raise ValueError(reading.OTHER_WEIGHTS)
    return Finished(fit._fitted, origin.w, origin.w_error)


def finished_parts(fit: AnyFit, w: WeightsLike) -> list[Finished]:
    """One for each regime that has a model of its own, and otherwise just one."""
    parts = None if isinstance(fit, Fit) else reading.separate_fits(spreg_model(fit), w)
    return [finished(fit, w)] if parts is None else [Finished(*part) for part in parts]
