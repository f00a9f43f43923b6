"""Notice weights that came row-standardised, and stop being so when rows are left out."""

from ..links.standardised import intended_row_sum
from ..support.arrays import Csr
from ..support.messages import warn
from ..weights.store import Store


def warn_if_no_longer_standardised(whole: Store, subset: Csr) -> None:
    """A matrix that came row-standardised has the style B, which keeps its weights as they are."""
    if intended_row_sum(whole.matrix) == 1 and subset.nnz and intended_row_sum(subset) != 1:
        warn(
            f"The weights' rows sum to 1, but their style is {whole.style!r}, so without the "
            "missing rows they no longer do. To standardise them again, pass w.with_style('W')."
        )
