"""Check the options of ``fit`` against what the catalogue offers."""

from dataclasses import replace
from typing import get_args

from ..estimation.catalogue import MODELS
from ..estimation.specification import Effects, Model, Specification
from ..support.messages import check_option, list_ids


def models_that(accept: str) -> str:
    return list_ids([name for name, kind in MODELS.items() if getattr(kind, accept)])


def not_offered(asked: str, way_out: str) -> ValueError:
    return ValueError(f"{asked} is not offered. {way_out}")


def specify(
    model: Model,
    effects: Effects,
    *,
    corrected: bool,
    is_robust: bool,
    is_panel: bool,
    has_case_weights: bool,
    has_error_weights: bool,
) -> Specification:
    model = check_option("model", model, MODELS)
    effects = check_option("effects", effects, get_args(Effects))
    kind = MODELS[model]
    if is_panel and effects not in kind.effects:
        offers = [
            f"{name!r} with effects {list_ids(other.effects)}"
            for name, other in MODELS.items()
            if other.effects
        ]
        asked = f"A panel with model={model!r} and effects={effects!r}"
        raise not_offered(asked, f"A panel takes {'; '.join(offers)}.")
    if not is_panel and effects != "fixed":
        way_out = "Name the columns of the region and the period by panel=."
        raise not_offered(f"effects={effects!r} without panel", way_out)
    if has_case_weights and (is_panel or not kind.takes_case_weights):
        asked = "A panel" if is_panel else f"model={model!r}"
        way_out = f"In a cross-section they go with {models_that('takes_case_weights')}."
        raise not_offered(f"{asked} with case_weights", way_out)
    if has_error_weights and not kind.takes_error_weights:
        way_out = f"It goes with {models_that('takes_error_weights')}."
        raise not_offered(f"model={model!r} with w_error", way_out)
    if is_robust and (effects == "random" or not kind.takes_robust):
        asked = "effects='random'" if effects == "random" else f"model={model!r}"
        way_out = f"Those go with {models_that('takes_robust')}, and with fixed or pooled effects."
        raise not_offered(f"{asked} with robust or cluster", way_out)
    plain = Specification(model, effects if is_panel else None)
    return replace(plain, corrected=bool(corrected) and plain.has_fixed_effects)
