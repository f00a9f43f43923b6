"""Fits from formulas, and what follows from any fit: labels and tables around ``estimation``."""

from ..estimation.results import FitRecord
from .reports.model_table import Cell, ModelTable
from .reports.wald import WaldTest
from .result.fit import Fit
from .result.old_pickles import answer_to_old_names
from .result.summary import Text

answer_to_old_names(
    {
        "fits.Fit": Fit,
        "fits.FitRecord": FitRecord,
        "restrictions.WaldTest": WaldTest,
        "summaries.Text": Text,
        "table_formats.Cell": Cell,
        "table_formats.ModelTable": ModelTable,
    }
)
