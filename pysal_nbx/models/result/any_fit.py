"""A fit of ours or of spreg, with the weights that it was made on."""

from typing import Any, Protocol, TypeAlias, cast

import numpy as np

from ...spreg_plugin import reading
from ...spreg_plugin.internals import SpregModel
from ...support.aliases import WeightsLike
from ...support.arrays import same_matrix
from ...weights.access import following, store_of
from ...weights.w import as_w
from .analysis import Analysis
from .fit import Fit, analysis_in


class SpregFit(Protocol):
    """A fit by one of spreg's lag and error classes."""

    betas: Any


AnyFit: TypeAlias = Fit | SpregFit


def spreg_model(fit: AnyFit) -> SpregModel:
    return cast(SpregModel, fit)


def from_reading(fit: object, read: reading.Reading) -> Analysis:
    return Analysis(
        estimate=read.estimate,
        terms=read.terms,
        w=read.w,
        labels=store_of(read.w).ids,
        places=np.arange(read.w.n),
        made_by=type(fit).__name__,
        omitted=read.omitted,
    )


def analysis_of(fit: AnyFit, w: WeightsLike | None) -> Analysis:
    """The analysis behind any fit. ``w`` is checked against it, and optional for our own."""
    if not isinstance(fit, Fit):
        return from_reading(fit, reading.read_fit(spreg_model(fit), w))
    analysis = analysis_in(fit)
    if w is not None:
        given = as_w(w)
        own = store_of(analysis.w)
        has_ids = own.ids.isin(store_of(given).ids).all()
        if not has_ids or not same_matrix(store_of(following(given, own.ids)).matrix, own.matrix):
            raise ValueError(reading.OTHER_WEIGHTS)
    return analysis


def analyses_by_regime(fit: AnyFit, w: WeightsLike | None) -> list[Analysis]:
    """An analysis for each regime that has a model of its own, and otherwise just one."""
    parts = None if isinstance(fit, Fit) else reading.separate_fits(spreg_model(fit), w)
    if parts is None:
        return [analysis_of(fit, w)]
    return [from_reading(fit, part) for part in parts]
