"""Check the options of ``fit`` against what the catalogue offers."""

from dataclasses import replace
from typing import Literal, TypeAlias, get_args

from ...estimation.catalogue import MODELS
from ...estimation.specification import Effects, Estimator, Model, Specification
from ...support.messages import check_option, list_ids
from ...weights.panel_rows import Cells

Missing: TypeAlias = Literal["unobserved", "drop"]
_DYNAMIC_EFFECTS = ("fixed", "twoway")
_OF_TWO_STAGES = ("conley", "cluster")


def models_that(accept: str) -> str:
    return list_ids([name for name, kind in MODELS.items() if getattr(kind, accept)])


def not_offered(asked: str, way_out: str) -> ValueError:
    return ValueError(f"{asked} is not offered. {way_out}")


def _time_lags(dynamic: bool | str) -> int:
    if isinstance(dynamic, str) and dynamic.lower() == "time":
        return 1
    if dynamic not in (True, False):
        raise ValueError(f"Unknown dynamic {dynamic!r}. Choose one of: True, False, 'time'.")
    return 2 if dynamic else 0


def specify(
    model: Model,
    effects: Effects,
    *,
    corrected: bool,
    dynamic: bool | str,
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
    time_lags = _time_lags(dynamic)
    if time_lags and not (is_panel and kind.with_time_lags and effects in _DYNAMIC_EFFECTS):
        asked = f"model={model!r} and effects={effects!r}" if is_panel else "a cross-section"
        way_out = (
            f"It goes with a panel, the model {models_that('with_time_lags')} and the effects "
            f"{list_ids(_DYNAMIC_EFFECTS)}."
        )
        raise not_offered(f"dynamic with {asked}", way_out)
    plain = Specification(model, effects if is_panel else None, time_lags=time_lags)
    return replace(plain, corrected=bool(corrected) and plain.has_fixed_effects)


def _require_columns(specification: Specification, asked: str, way_out: str) -> None:
    if specification.effects == "random" or specification.time_lags:
        what = "dynamic" if specification.time_lags else "effects='random'"
        raise not_offered(
            f"{what} with {asked}", f"Use a static model with fixed effects, or {way_out}."
        )
    if not MODELS[specification.model].with_columns:
        way_out = f"Use one of the models {models_that('with_columns')}, or {way_out}."
        raise not_offered(f"model={specification.model!r} with {asked}", way_out)


def with_absorbed(specification: Specification, corrected: bool) -> Specification:
    if not specification.time_lags:  # which effects a dynamic model takes depends on the data
        _require_columns(specification, "effects after |", "dummies by C(zone)")
    return replace(specification, absorbs=True, corrected=bool(corrected))


def check_missing(
    specification: Specification, missing: Missing | None, corrected: bool
) -> Missing | None:
    if missing is None:
        return None
    missing = check_option("missing", missing, get_args(Missing))
    if missing == "unobserved":
        _require_columns(specification, "missing='unobserved'", "missing='drop'")
        if not corrected:
            raise not_offered("corrected=False with missing='unobserved'", "Leave it out.")
    return missing


def check_balance(specification: Specification, cells: Cells) -> None:
    if specification.time_lags:
        needs = "A dynamic model needs every row, and y in the period before it."
    elif specification.effects == "random":
        needs = "Random effects need every row; fixed ones do not."
    elif not MODELS[specification.model].with_columns:
        needs = f"Only the models {models_that('with_columns')} take a panel with holes."
    else:
        return
    cells.require_balance(f"{needs} Add those rows, or drop their regions or periods.")


def with_estimator(
    specification: Specification,
    estimator: Estimator | None,
    *,
    has_instruments: bool,
    given: dict[str, bool],
) -> Specification:
    """``given`` says which of the options that GMM may lack were passed, by their names."""
    if estimator is None:
        estimator = "gmm" if has_instruments else "ml"
    estimator = check_option("estimator", estimator, get_args(Estimator))
    model = specification.model
    if estimator == "ml" and has_instruments:
        raise not_offered("estimator='ml' with instruments", "Leave estimator out, for GMM.")
    if given["conley"] and not (model == "ols" or (model == "lag" and estimator == "gmm")):
        way_out = "It goes with model='ols', and with model='lag' under estimator='gmm'."
        raise not_offered(f"model={model!r} by {estimator.upper()} with conley", way_out)
    if given["conley"] and given["cluster"]:
        raise not_offered("conley with cluster", "Choose one of them.")
    if estimator == "ml" or (model == "ols" and not has_instruments):
        return specification
    by_ml = "Leave it out, or use estimator='ml', which takes no instruments."
    lacked = {
        f"model={model!r}": model in ("car", "sma"),
        "effects='random'": specification.effects == "random",
        "dynamic": bool(specification.time_lags),
    }
    lacked |= {name: is_given for name, is_given in given.items() if name not in _OF_TWO_STAGES}
    for asked, is_asked in lacked.items():
        if is_asked:
            raise not_offered(f"GMM with {asked}", by_ml)
    needs_two_stages = {
        "a panel": specification.effects is not None,
        "effects after |": specification.absorbs,
        "cluster": given["cluster"],
    }
    for asked, is_asked in needs_two_stages.items():
        if is_asked and model in ("error", "sac"):
            way_out = "Under GMM it goes with 'ols' and 'lag'. Use one of those, or estimator='ml'."
            raise not_offered(f"GMM for model={model!r} with {asked}", way_out)
    return replace(specification, estimator="gmm")
