"""spreg's panel tests, without its dense matrices."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..estimation.inference.pooled_tests import pooled_score_tests, random_effects_score
from ..estimation.sample import Sample
from ..jacobian.interface import Traces
from ..support.aliases import Data, WeightsLike
from ..support.patches import Function, Wrappers
from ..weights.access import following, store_of
from ..weights.ids import is_shuffle
from . import internals
from .attributes import was_fitted_by_us
from .calls import if_ours, task
from .inputs import dense, fit_weights, naming_columns, stacked_by_period
from .internals import SpregModel
from .panel_inputs import stack

_SCORE_TESTS = {
    "panel_LMlag": "lag",
    "panel_LMerror": "error",
    "panel_rLMlag": "robust lag",
    "panel_rLMerror": "robust error",
}
_SPARSE_IN_SPREG = ["LMJ", "LM1", "LM2", "LMC_spatial"]


def wrappers() -> Wrappers:
    wrapped: Wrappers = {}
    for name, test in _SCORE_TESTS.items():
        wrapped |= internals.function(
            "diagnostics_panel", name, "y x w", if_ours(partial(_score_test, test))
        )
    if internals.part("diagnostics_panel", "BSK_tests"):
        wrapped |= internals.function(
            "diagnostics_panel", "BSK_tests", "reg w which GM_BSK", if_ours(_bsk_tests)
        )
    return wrapped


def _score_test(
    test: str, original: Function, y: Data, x: Data, w: WeightsLike
) -> tuple[float, float]:
    given = {"y": y, "x": x, "w": w}
    weights, wide = stack(given)
    outcome, regressors = (dense(given[name]) for name in ("y", "x"))
    regressors = stacked_by_period(regressors, wide)
    varying = (regressors != regressors[0]).any(axis=0)
    design = np.column_stack([np.ones(outcome.size), regressors[:, varying]])
    sample = Sample(outcome.T.ravel(), design, store_of(weights).matrix, outcome.size // weights.n)
    with naming_columns(object(), given, True, wide):  # type: ignore[arg-type]
        result = pooled_score_tests(sample)[test]
    return np.float64(result.statistic), np.float64(result.p)


def _bsk_tests(
    original: Function,
    reg: SpregModel,
    given: WeightsLike,
    which: str | list[str],
    by_moments: bool,
) -> pd.DataFrame:
    names = [which] if isinstance(which, str) else which
    if which == "all":
        names = [*_SPARSE_IN_SPREG, "LMC_RE"]
    w = fit_weights(given)
    labels = vars(reg).get("_row_labels")
    if labels is not None and is_shuffle(labels, store_of(w).ids):
        w = following(w, labels)
    table = original(reg, w, [name for name in names if name != "LMC_RE"])
    if "LMC_RE" not in names:
        return table
    if not type(reg).__name__.endswith("_ErrorPooled"):
        base = "BaseGM_ErrorPooled" if by_moments else "BaseML_ErrorPooled"
        reg = internals.part("panel", base)(reg.y, reg.x, w)
    lam = float(reg.betas[-1, 0])
    matrix = store_of(w).matrix
    if was_fitted_by_us(reg) and reg.logdet.exact:
        traces = Traces(*reg.logdet.traces)
    else:
        with task(w, "auto") as jacobian:
            expansion = jacobian.checked(lambda at: jacobian.expansion(at[0]), np.array([lam]))
            traces = jacobian.traces(lam, expansion)
    score = random_effects_score(matrix, reg.u.reshape(-1, w.n), lam, traces)
    row = pd.DataFrame(
        {"Test": "LM Conditional RE", "Statistic": [score], "df": 1, "p-value": ndtr(-score)}
    )
    return pd.concat([table, row], ignore_index=True) if len(table) else row
