"""Dynamic linear models with outliers and level shifts (Soudant et al. 2017), and reviewers' decisions on them."""

from seatrend.dlm._comparing import compare_models, interventions, suggestions
from seatrend.dlm._diagnostics import diagnose
from seatrend.dlm._fit import fit_dlm
from seatrend.dlm._log import ReviewLog
from seatrend.dlm._review import Review
from seatrend.dlm._store import default_store

__all__ = [
    "Review",
    "ReviewLog",
    "compare_models",
    "default_store",
    "diagnose",
    "fit_dlm",
    "interventions",
    "suggestions",
]
